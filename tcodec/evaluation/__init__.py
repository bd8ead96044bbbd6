"""Measuring tcodec beside other codecs: peers, metrics, BD-rates and reports."""
