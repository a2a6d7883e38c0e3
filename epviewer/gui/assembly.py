"""Puts the window together from its frame and its features."""

from epviewer.gui.export import menus as exports
from epviewer.gui.features import (
    analysing,
    appearance,
    audit_annotations,
    audit_closing,
    audit_compare,
    audit_record,
    audit_worklist,
    ecgi,
    editing,
    files,
    findings,
    help,
    lab,
    learn,
    map_menus,
    navigation,
    simulate,
    summary,
    toolbar,
    traces,
    tracks,
    trends,
    truth,
)
from epviewer.gui.window import Window

# The toolbar shows commands of the features before it.
FEATURES = (
    files,
    navigation,
    editing,
    analysing,
    traces,
    appearance,
    toolbar,
    findings,
    map_menus,
    audit_record,
    audit_annotations,
    audit_closing,
    audit_worklist,
    audit_compare,
    lab,
    summary,
    trends,
    tracks,
    simulate,
    truth,
    ecgi,
    learn,
    exports,
    help,
)


def make_window(size: tuple[int, int] | None = None) -> Window:
    window = Window()
    for feature in FEATURES:
        feature.install(window)
    window.restore_layout(size)
    return window
