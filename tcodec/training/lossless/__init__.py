"""Training for the predictive method: `tcodec train --lossless`, and the format's own constants."""
