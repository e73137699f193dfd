from pathlib import Path
from typing import Annotated

import typer


def new(
    name: Annotated[str, typer.Argument(help="The built-in mission to copy.")],
    file: Annotated[Path, typer.Argument(help="The mission file to write.")],
) -> None:
    """Copy a built-in mission, to edit it."""
    from opsim.files import write_new_text
    from opsim.mission.builtin import builtin_text

    write_new_text(file, builtin_text(name))
    print(f"Wrote {file}. Fly it with: opsim run {file}")
