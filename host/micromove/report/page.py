"""A report's content, and its way into one HTML file."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from micromove.errors import InputError
from micromove.report.content import SYNTHETIC_NOTICE, TextTable
from micromove.study.store.files import check_output, write_whole

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvPX"
GREY = "#b9c3cc"
WIDTH_IN = 9


@dataclass(frozen=True, eq=False)
class Plot:
    """A picture with its caption."""

    name: str  # of its files
    title: str
    reading: str  # how to read it
    figure: Figure

    def svg(self) -> bytes:
        """The content of its SVG file."""
        return self._saved("svg", metadata={"Date": None})

    def png(self) -> bytes:
        """The content of its PNG file."""
        return self._saved("png")

    @property
    def svg_base64(self) -> str:
        """The SVG, to embed in the page."""
        return base64.b64encode(self.svg()).decode()

    def _saved(self, form: str, metadata: dict[str, None] | None = None) -> bytes:
        data = io.BytesIO()
        self.figure.savefig(data, format=form, dpi=150, metadata=metadata)
        return data.getvalue()


Item = str | list[str] | Plot | TextTable  # a paragraph, a list, a plot or a table


@dataclass
class Page:
    """A report: its sections by title, in order."""

    title: str
    subtitle: str
    synthetic: bool
    sections: dict[str, list[Item]] = field(default_factory=dict)

    def add(self, section: str, *items: Item | None) -> None:
        """Add items to a section. What is None or empty is passed over."""
        kept = [item for item in items if item and not (isinstance(item, TextTable) and not item.rows)]
        self.sections.setdefault(section, []).extend(kept)
        for plot in kept:
            if self.synthetic and isinstance(plot, Plot):  # a plot may travel without its page
                plot.figure.suptitle("synthetic data", x=0.995, ha="right", fontsize=7, color="#555555")

    @property
    def plots(self) -> list[Plot]:
        """The plots of all sections."""
        return [item for items in self.sections.values() for item in items if isinstance(item, Plot)]

    def matplotlib_figures(self) -> dict[str, Figure]:
        """Each plot by name, laid out now, so that it keeps the house style wherever it is shown."""
        for plot in self.plots:
            plot.figure.draw_without_rendering()
        return {plot.name: plot.figure for plot in self.plots}

    def write(self, path: Path, figures: Path | None = None) -> None:
        """Write the HTML file, and each plot as SVG and PNG into the folder `figures`."""
        template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
        html = (
            jinja2.Environment(autoescape=True, trim_blocks=True)
            .from_string(template)
            .render(page=self, synthetic_notice=SYNTHETIC_NOTICE)
        )
        with write_whole(path) as file:
            file.write(html.encode())
        if figures:
            try:
                figures.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"{figures} cannot be made ({error.strerror}): choose another folder."
                ) from error
            for plot in self.plots:
                for suffix, content in (("svg", plot.svg()), ("png", plot.png())):
                    with write_whole(figures / f"{plot.name}.{suffix}") as file:
                        file.write(content)


@contextmanager
def house_style() -> Iterator[None]:
    """Set matplotlib up for the drawing and the writing of a page."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A glyph that matplotlib lacks does no harm, since the browser draws the text with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "font.size": 9,
                "axes.titlesize": 9,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "figure.constrained_layout.use": True,
                "legend.frameon": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "micromove",
                "text.parse_math": False,  # users' names stay text
            }
        )
        yield


class _NotebookFigure(Figure):
    """A figure that a notebook can show even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def new_figure(height_in: float, width_in: float = WIDTH_IN) -> Figure:
    """An empty matplotlib figure that belongs to no window."""
    return _NotebookFigure((width_in, height_in))


def output_paths(path: str | PathLike[str], figures: str | PathLike[str] | None) -> tuple[Path, Path | None]:
    """Where a report and its plots go. A place that would harm a study is refused before any work."""
    return check_output(path), None if figures is None else check_output(figures)


def short(name: str, most: int = 26) -> str:
    """A name that fits on an axis, with its middle left out if need be."""
    return name if len(name) <= most else name[: most // 2 - 1] + "…" + name[-most // 2 :]
