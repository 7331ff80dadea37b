"""`continuation explore`."""

import threading
import webbrowser
from typing import Annotated, Any

from continuation.cli import options
from continuation.cli.options import Text, argument, option
from continuation.errors import InputError
from continuation.extras import require


def explore(
    model: Annotated[Text, argument("[MODEL]", "A model file, or a bundled name.")] = None,
    vary: options.Vary = None,
    port: Annotated[int, option("--port N", "The port; 0 is any free one.", min=0, max=65535)] = 0,
    browser: Annotated[bool, option("--browser/--no-browser", "Open the page.")] = True,
    effort: options.Effort = None,
) -> None:
    """Explore a model in the browser, with sliders.

    \b
    Examples:
      continuation explore
      continuation explore my.toml --vary r=0:4
    """
    for module in ("starlette", "uvicorn"):
        require(module, "explore")
    from continuation.arguments import check_range
    from continuation.view.explorer.shelf import shelf

    entries, first = shelf(model)
    opening: dict[str, Any] = {"models": [entry._asdict() for entry in entries], "first": first}
    if vary:
        if model is None:
            raise InputError("--vary names a parameter of a model. Name the model too.")
        from continuation.formats.toml import read_model

        name, span = options.read_range(vary)
        low, high = check_range(name, span)
        name = read_model(entries[first].text, entries[first].name)._parameter(name)
        opening["vary"] = {"name": name, "low": f"{low:.15g}", "high": f"{high:.15g}"}

    from continuation.view.explorer.server import LOOPBACK, listen, server

    with options.read_effort(effort), listen(port) as listener:
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        print(f"The explorer is at {address} until you press Ctrl-C.", flush=True)
        if browser:  # a browser in the terminal does not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server(opening).run([listener])
