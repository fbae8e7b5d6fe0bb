"""`smcinfer returns`"""

import sys
from typing import Any

from smcinfer.cli.data import reads_data
from smcinfer.cli.output import as_text


@reads_data
def returns(y: Any) -> None:
    """Print the returns that the other commands would read, as CSV."""
    if "account" not in y.attrs:
        from smcinfer.returns.account import Account, describe

        print(describe(y, Account("prices", [], {}, {})), file=sys.stderr)
    suffix = f" ({y.attrs['units']})"
    heading = as_text(y.name.removesuffix(suffix) + suffix)
    dated = y.index.name == "date"
    y.to_csv(sys.stdout, header=[heading], index=dated, na_rep="NA", lineterminator="\n")
