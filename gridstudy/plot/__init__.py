"""Pictures of schedules and verifications. Each takes `ax=` and returns the matplotlib axes."""

# Imported on first use, so that the geometry and the loadings can be had without matplotlib.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
