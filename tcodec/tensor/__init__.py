"""The t-product, patch tensors, and MRNSD on any linear operator."""
