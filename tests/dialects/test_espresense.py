import pytest

from carecue.site.review import review
from support.home import Home, make_site

ROOT = "espresense/devices/tag7"


def site(topic=ROOT, extra=""):
    return f"""
    people: {{nia: {{role: staff}}, sam: {{role: caregiver}}}}
    sensors:
      badge: {{kind: badge, person: nia, dialect: espresense, topic: {topic}, {extra}}}
    rules:
      hands: {{use: hand-hygiene, staff: nia, rooms: [bedroom, study]}}
    """


def hear(home, seconds, waver=True, **distances):
    """Each node reports every five seconds."""
    for n in range(seconds // 5):
        for room, distance in distances.items():
            home.publish(home.now, f"{ROOT}/{room}", {"id": "tag7", "rssi": -70 - waver * n % 3, "distance": distance})
        home.until(home.now + 5)
    return home


def rooms(home):
    return [record["value"] for record in home.records("sensor", sensor="badge")]


@pytest.mark.parametrize("topic", [ROOT, f"{ROOT}/bedroom"])
def test_a_badge_follows_the_nearest_node_and_is_dated_from_when_it_came_nearer(topic):
    home = hear(Home(site(topic), "08:00"), 60, hall=1.0, bedroom=6.0)
    hear(home, 20, hall=5.0, bedroom=1.5)
    assert home.changes("badge") == ["08:00 hall", "08:01 bedroom"]
    assert home.sent("hands") == ["08:01:10 raised nia"]


def test_a_topic_that_names_a_room_may_give_it_the_sites_own_name():
    assert rooms(hear(Home(site(f"{ROOT}/esp_3", "room: study")), 5, esp_3=1.0)) == ["study"]


def test_field_report_34_near_equal_distances_give_one_entry_and_one_prompt():
    home = hear(Home(site()), 60, hall=1.0)
    for _ in range(30):
        hear(home, 5, hall=7.0, bedroom=2.0, study=2.4)
        hear(home, 5, hall=7.1, bedroom=2.5, study=1.9)
    assert rooms(home) == ["hall", "bedroom"]
    assert len(home.reminders("hands", state="raised")) == 1


def test_one_wild_reading_moves_nobody():
    home = hear(Home(site()), 20, bedroom=2.5, study=6.0)
    home.publish(home.now, f"{ROOT}/study", {"distance": 0.4}).publish(home.now + 1, f"{ROOT}/study", {"distance": 6})
    hear(hear(home, 5, bedroom=12.0), 20, bedroom=2.5)
    assert rooms(home) == ["bedroom"]


def test_field_report_35_a_distance_that_never_changes_becomes_unknown():
    home = hear(Home(site(), "08:00"), 900, waver=False, bedroom=1.25)
    assert home.changes("badge") == ["08:00 bedroom", "08:10 unknown"]
    assert rooms(hear(home, 5, bedroom=1.4))[-1] == "bedroom"


def test_someone_who_sits_still_is_no_ghost():
    assert rooms(hear(Home(site()), 900, bedroom=1.25)) == ["bedroom"]


def test_a_badge_that_no_node_hears_is_lost_even_over_a_restart():
    home = hear(Home(site(), "08:00"), 5, bedroom=1.0).restart("08:00:10").until("08:05")
    assert home.changes("badge") == ["08:00 bedroom", "08:00:30 unknown"]


def test_one_sighting_through_a_wall_says_nothing():
    assert rooms(hear(Home(site()), 5, bedroom=9.0).until("01:00")) == []


def test_a_badge_heard_only_from_afar_is_elsewhere_and_never_back_in_its_old_room():
    home = hear(hear(Home(site()), 10, bedroom=1.0), 20, bedroom=9.0)
    hear(hear(home, 5, bedroom=1.0).until("01:00"), 20, bedroom=9.0)
    assert rooms(home) == ["bedroom", "elsewhere", "bedroom", "unknown", "elsewhere"]


@pytest.mark.parametrize("topic", [ROOT, f"{ROOT}/bedroom"])
def test_a_dead_node_does_not_mean_that_the_badge_left(topic):
    home = hear(Home(site(topic)), 120, bedroom=1.0, hall=2.9)
    hear(home.publish(home.now, "espresense/rooms/bedroom/status", "offline"), 60, hall=2.9)
    assert rooms(home)[:2] == ["bedroom", "unknown"]
    assert len(home.reminders("hands", state="raised")) == 1  # for coming in


def test_a_dead_node_in_another_room_changes_nothing():
    home = hear(Home(site()), 10, bedroom=1.0)
    assert rooms(home.publish(home.now, "espresense/rooms/study/status", "offline", retain=True)) == ["bedroom"]


def test_carers_hear_of_a_dead_node_that_a_topic_names():
    home = Home(site(f"{ROOT}/bedroom")).publish("08:00", "espresense/rooms/bedroom/status", "offline", retain=True)
    assert "node in bedroom" in home.until("08:05").reminders("equipment")[0]["text"]


@pytest.mark.parametrize("payload", ['{"distance": "near"}', '{"distance": -1}', '{"distance": NaN}', "[1]", "{"])
def test_a_broken_sighting_is_counted_and_changes_nothing(payload):
    home = Home(site()).publish("08:00", f"{ROOT}/bedroom", payload)
    assert (rooms(home), len(home.faults)) == ([], 1)


def test_stored_sightings_other_badges_and_those_with_no_distance_are_ignored():
    home = Home(site()).publish("08:00", f"{ROOT}/bedroom", {"distance": 1}, retain=True)
    home.publish("08:00", f"{ROOT}7/bedroom", {"distance": 1}).publish("08:00", f"{ROOT}/bedroom", {"rssi": -60})
    assert (rooms(home), home.faults) == ([], [])


def test_a_nodes_motion_sensor_is_read():
    home = Home("sensors: {pir: {kind: motion, dialect: espresense, topic: espresense/rooms/hall}}")
    home.publish("08:00", "espresense/rooms/hall/motion", "ON").publish(
        "08:01", "espresense/rooms/hall/status", "offline"
    )
    assert home.changes("pir") == ["08:00 on", "08:01 unknown"]


def test_check_warns_of_a_topic_that_is_not_a_badges():
    assert any("espresense/devices/badge1" in text for text in review(make_site(site("espresense/tag7")), 2e9))
