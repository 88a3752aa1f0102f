"""A figure as the book keeps it: a bitmap for the web, and vector drawing for the PDF."""

import io
from base64 import b64encode
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PATCHES = 5000  # a mesh or cloud with more than this is a picture in any case


def picture(figure: "Figure", **_: Any) -> dict[str, str]:
    """The figure in both forms, by MIME type."""
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine("none")  # the layout is half the cost, and is now done
    for cloud in (collection for ax in figure.axes for collection in ax.collections):
        if max(len(cloud.get_facecolor()), len(cloud.get_offsets())) > _MOST_PATCHES:  # type: ignore[arg-type]
            cloud.set_rasterized(True)
    figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    forms = {"image/png": png, "application/pdf": pdf}
    return {kind: b64encode(file.getvalue()).decode() for kind, file in forms.items()}


def load_ipython_extension(shell: Any) -> None:
    """Make a kernel show every figure through ``picture``."""
    formatter = shell.display_formatter.mimebundle_formatter
    formatter.for_type_by_name("matplotlib.figure", "Figure", picture)
