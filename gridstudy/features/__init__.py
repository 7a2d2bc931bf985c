"""What can be added to a study, one file a feature. `__init__.pyi` lists those that a `study.toml` may name."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
