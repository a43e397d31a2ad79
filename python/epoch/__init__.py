"""A fast, reproducible simulation engine for evolutionary economics.

The public interface is what `__all__` lists here and in the modules without a leading underscore.
"""

import lazy_loader

# Names load on first use, so that `epoch --help` does not wait for Polars. See __init__.pyi.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "__version__"]
