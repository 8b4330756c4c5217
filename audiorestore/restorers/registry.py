"""Gap fillers by name, ours and third parties'. Each is imported only when chosen."""

from collections.abc import Callable
from dataclasses import replace
from pkgutil import resolve_name

from audiorestore.errors import UsageError
from audiorestore.frames import Restorer
from audiorestore.settings.base import nearest
from audiorestore.settings.conceal import ConcealSettings

_ENTRY_POINT = "audiorestore.restorers"
_BUILT_IN = {
    "auto": "audiorestore.restorers.auto:AutoFiller",
    "ar": "audiorestore.restorers.janssen:JanssenFiller",
    "ppv": "audiorestore.restorers.ppv:PpvFiller",
    "gibbs": "audiorestore.restorers.gibbs:GibbsFiller",
    "gtf-nmf": "audiorestore.restorers.gtf_nmf:GtfNmfFiller",
}


def find_filler(method: str) -> Callable[[ConcealSettings], Restorer]:
    """The factory behind `conceal --method`."""
    if method in _BUILT_IN:
        return resolve_name(_BUILT_IN[method])
    from importlib.metadata import entry_points

    plugins = entry_points(group=_ENTRY_POINT)
    if method not in plugins.names:
        known = [*_BUILT_IN, *sorted(plugins.names)]
        raise UsageError(f"method cannot be {method!r}; {nearest(method, known)}")
    try:
        return plugins[method].load()
    except (ImportError, AttributeError) as error:
        raise UsageError(f"the plug-in {method!r} does not load ({error}); reinstall it") from None


def build_filler(settings: ConcealSettings) -> Restorer:
    """The chosen filler. Natural texture is added to its mean afterwards, whatever the method."""
    fill = "mean" if settings.fill == "natural" else settings.fill
    return find_filler(settings.method)(replace(settings, fill=fill))
