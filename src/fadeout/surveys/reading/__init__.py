"""Read a survey from a spreadsheet, laid out and saved as people keep them.

``survey`` takes a file through four stages:

1. Text: ``grid`` and ``workbooks`` give rows of cells, and ``table`` finds the header.
2. Meaning: ``roles`` guesses from a header, ``columns`` tries the guess on the cells, and
   ``blocks`` and ``layout`` choose among the columns. ``pairs`` and ``review`` warn of a
   doubtful choice.
3. Counts: ``rows`` picks the rows. ``counts`` and ``records`` read those of communities, and
   ``persons`` counts up those of people. ``gaps`` doubts codes for no value.
4. Labels: ``visits`` and ``dates`` put the visits in order. ``splits`` tells how an unused column
   divides the records, from which ``pooling`` warns and ``repeats`` settles namesakes.

``cells`` and ``labels`` parse single pieces of text. A stage that cannot decide raises
``Unsettled``, as ``questions`` does for a role. ``advice`` tries its choices on the file, and
offers none that meets an objection.
"""

from fadeout.surveys.reading.grid import MAX_BYTES
from fadeout.surveys.reading.survey import read_survey

__all__ = ["MAX_BYTES", "read_survey"]
