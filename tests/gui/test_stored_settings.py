"""Only what the user does in the window changes what is stored for a recording."""

from epviewer.conditioning.settings import ConditioningSettings
from epviewer.files import user_folder
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.remembered import remember, remembered_options
from epviewer.recording import as_on_disk
from epviewer.settings import Settings
from epviewer.study.choice import EstimatorChoice
from epviewer.study.opening import open_study
from epviewer.study.stored_settings import store_settings, stored_settings

GRADIENT = Settings().having(EstimatorChoice("gradient"))
STANDARD = Settings().having(EstimatorChoice("standard"))
NO_MAINS = ConditioningSettings(mains=False)


def test_flags_hold_for_one_sitting_and_a_change_is_stored_without_them(user, short_af):
    recording = read_recording(short_af)
    store_settings(recording, GRADIENT)
    remember(short_af, ReadOptions(unit="mV"))
    session = user.start(short_af, ReadOptions(), STANDARD).session
    assert session.analysis.estimator.name == "standard"
    assert (stored_settings(recording), remembered_options(short_af)) == (GRADIENT, ReadOptions(unit="mV"))
    session.set_settings(session.settings.having(NO_MAINS))
    assert stored_settings(recording) == GRADIENT.having(NO_MAINS)


def test_a_fallback_is_used_only_without_stored_settings_and_is_not_stored(short_af):
    study = open_study(short_af, ReadOptions(), fallback=STANDARD)
    assert (study.settings, stored_settings(study.recording)) == (STANDARD, None)
    store_settings(study.recording, GRADIENT)
    study = open_study(short_af, ReadOptions(), fallback=STANDARD)
    assert study.settings == GRADIENT


def test_a_fallback_s_settings_are_named_unless_the_toolbar_shows_them(short_af):
    assert open_study(short_af, ReadOptions(), fallback=STANDARD).notes == ()
    assert open_study(short_af, ReadOptions(), fallback=STANDARD.having(NO_MAINS)).notes == (
        "The settings of the recording before apply: conditioning.mains = False.",
    )


def test_stored_settings_that_cannot_be_read_are_set_aside_and_not_lost(short_af):
    recording = read_recording(short_af)
    store_settings(recording, GRADIENT)
    (file,) = (user_folder() / "studies").iterdir()
    file.write_text(later := file.read_text().replace('"format_version": 2', '"format_version": 99'))
    assert "upgrade" in open_study(short_af, ReadOptions()).notes[-1]
    store_settings(recording, STANDARD)
    assert (stored_settings(recording), file.with_suffix(".unreadable").read_text()) == (STANDARD, later)


def test_a_long_recording_finds_the_settings_that_the_first_release_stored(short_af):
    recording = read_recording(short_af)
    store_settings(recording, GRADIENT)
    (file,) = (user_folder() / "studies").iterdir()
    file.write_text(file.read_text().replace('"format_version": 2', '"format_version": 1'))
    assert stored_settings(as_on_disk(recording)) == GRADIENT
