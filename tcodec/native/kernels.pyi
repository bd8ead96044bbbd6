"""Which instruction set the kernels use. All give the same pixels."""

def usable() -> list[str]:
    """Those that were built and that this processor runs, from the slowest to the fastest."""

def current() -> str: ...
def use(name: str, /) -> None:
    """Switch the whole process, for tests and benchmarks."""
