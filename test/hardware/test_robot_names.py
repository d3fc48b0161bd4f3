import pytest

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, NAME_SETTINGS, Topics, read_names
from ctmc_ros.model.errors import InputError


def read(**stated):
    return read_names(lambda name: stated.get(name, NAME_SETTINGS[name][0]))


def test_the_defaults_only_bring_tf_into_the_namespace():
    assert read() == DEFAULT_NAMES
    assert read().topics.remappings() == [("/tf", "tf"), ("/tf_static", "tf_static")]


@pytest.mark.parametrize("setting", NAME_SETTINGS)
def test_each_setting_reaches_its_own_field(setting):
    names = read(**{setting: "a/other"})
    kind = names.topics if setting.endswith("topic") else names.frames
    assert getattr(kind, setting.rpartition("_")[0]) == kind.settings()[setting] == "a/other"


def test_the_global_tf_takes_its_static_twin_along():
    assert Topics(tf="/tf").remappings() == [("tf", "/tf"), ("tf_static", "/tf_static")]


@pytest.mark.parametrize(
    "name", ["", "a b", "a//b", "a/", "2d/scan", "a__b", "a:=b", "é", "a" * 300]
)
def test_a_bad_topic_is_named(name):
    with pytest.raises(InputError, match="scan_topic needs a topic's name"):
        read(scan_topic=name)


@pytest.mark.parametrize("name", ["", "/odom", "my odom"])
def test_a_bad_frame_is_named(name):
    with pytest.raises(InputError, match="odom_frame needs a frame's name"):
        read(odom_frame=name)


@pytest.mark.parametrize("stated", [{"scan_topic": "odom"}, {"base_frame": "map"}])
def test_two_things_cannot_share_a_name(stated):
    with pytest.raises(InputError, match="need different names"):
        read(**stated)
