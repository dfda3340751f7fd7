"""Maximum likelihood for chains that are seen only at visits."""

from .fitting import fit_counts, fit_panel
from .result import PanelFit

__all__ = ["PanelFit", "fit_counts", "fit_panel"]
