"""An image codec with trainable tensor dictionaries."""
