"""A figure that a notebook shows, whether or not pyplot has been set up."""

from io import BytesIO

from matplotlib.figure import Figure


class DisplayedFigure(Figure):
    def _repr_png_(self) -> bytes:
        file = BytesIO()
        self.savefig(file, format="png", dpi=100)
        return file.getvalue()
