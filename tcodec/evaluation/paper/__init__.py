"""The experiments of Newman and Kilmer, behind `tcodec reproduce`."""
