"""An image codec with trainable tensor dictionaries. Importing it registers TPD with Pillow."""

from tcodec import pillow_plugin as pillow_plugin
from tcodec.api import Info, decode, encode, info, verify
from tcodec.errors import TcodecError

__all__ = ["Info", "TcodecError", "decode", "encode", "info", "verify"]
