from support.home import Home


def home(settings="", start="08:00"):
    text = f"""
    sensors:
      hall: {{kind: motion}}
      lounge: {{kind: motion}}
      kettle: {{kind: switch}}
      bed: {{kind: bed}}
      front: {{kind: door}}
      other-bed: {{kind: bed, person: sam}}
    rules: {{well: {{use: inactivity, person: alex, exits: front, still_for: 2h, repeats: 0, {settings}}}}}
    """
    return Home(text, start=start)


def raised(at_home):
    return [(at_home.clock(r["time"]), r["text"]) for r in at_home.reminders("well", state="raised")]


def test_stillness_calls_a_carer_urgently_and_movement_closes_it():
    still = home().pulse("09:00", "hall", "1m").pulse("11:03", "lounge")
    assert raised(still) == [("11:01", "No sign of life from Alex for 2 h, since 09:01.")]
    assert still.reminders()[0]["urgent"] and still.sent()[-1] == "11:03 closed sam"


def test_someone_who_keeps_moving_gets_silence():
    busy = home()
    for hour in range(9, 22):
        busy.pulse(f"{hour}:00", "lounge")
    assert busy.sent() == []


def test_an_appliance_finishing_and_someone_elses_bed_are_no_signs_of_life():
    still = home().pulse("09:00", "kettle", "1h").pulse("10:30", "other-bed").until("11:00")
    assert still.sent() == ["11:00 raised sam"]


def test_field_report_01_the_clock_runs_through_a_restart():
    still = home(start="12:00").pulse("12:00", "hall", "0").stop("13:30").start("13:35").until("14:00")
    assert still.sent("well") == ["14:00 raised sam"]
    assert "Could not see" in still.reminders("well")[0]["text"]


def test_field_report_19_an_interval_is_real_hours_when_the_clocks_go_back():
    still = home(start="2027-10-31T00:30:00+01:00").until("2027-10-31T01:31:00+00:00")
    assert [record["time"] for record in still.reminders()] == ["2027-10-31T01:30:00+00:00"]


def test_a_night_in_bed_is_no_alert_but_staying_there_is():
    asleep = home(start="22:00").sensor("22:30", "bed", "on").until("15:00 +1d")
    assert raised(asleep) == [("14:30 +1d", "Alex has been in bed for 16 h, since Mon 11 Jan 22:30.")]


def test_field_report_03_a_dropout_keeps_the_first_start_time():
    asleep = home("in_bed_for: 40m").sensor("08:00", "bed", "on").sensor("08:20", "bed", "unknown")
    assert asleep.sensor("08:23", "bed", "on").until("08:40").sent("well") == ["08:40 raised sam"]


def test_a_dead_bed_sensor_cannot_vouch_for_a_whole_day():
    asleep = home(start="00:00").sensor("00:00", "bed", "on").sensor("03:00", "bed", "unknown").until("05:00")
    assert asleep.sent("well", verdict="unknown") == ["05:00 raised sam"]


def test_not_back_in_bed_at_night_and_field_report_30_one_alert_however_much_they_wander():
    night = home("out_of_bed_for: 20m", "00:00").sensor("00:00", "bed", "on").sensor("01:00", "bed", "off")
    night.sensor("01:10", "bed", "on").sensor("03:00", "bed", "off")
    for pulse in range(100):
        night.pulse(night.time("03:12") + 6 * pulse, "hall", "2s")
    night.sensor("03:23", "bed", "on").sensor("07:00", "bed", "off").until("08:00")
    assert night.sent() == ["03:20 raised sam", "03:23 closed sam"]


def test_going_out_is_not_stillness_but_staying_out_is_noticed():
    out = home("out_for: 5h").sensor("08:59:50", "hall", "on").pulse("09:00", "front").sensor("09:01:30", "hall", "off")
    out.pulse("14:02", "front")
    assert out.sent() == ["14:00:10 raised sam", "14:02 closed sam"]
    assert "has been out, or still" in out.reminders()[0]["text"]


def test_answering_the_door_is_not_going_out():
    assert home().pulse("09:00", "front").pulse("09:02", "lounge", "0").until("11:02").sent() == ["11:02 raised sam"]


def test_collapsing_just_after_coming_home_is_stillness():
    back = home().pulse("09:00", "front").pulse("12:00", "front").until("14:01")
    assert back.sent() == ["14:00:10 raised sam"]


def test_after_done_the_limit_runs_again():
    still = home().answer("10:03", "done", by="sam").until("12:03")
    assert still.sent(state="raised") == ["10:00 raised sam", "12:03 raised sam"]


def test_only_the_watched_hours_count():
    text = """
    sensors: {hall: {kind: motion}}
    rules: {well: {use: inactivity, person: alex, still_for: 3h, hours: {from: "08:00", until: "22:00"}}}
    """
    assert Home(text, start="20:00").pulse("21:00", "hall", "0").until("10:00 +1d").sent() == ["10:00 +1d raised sam"]


def test_being_away_stops_the_clock_and_its_end_starts_it():
    assert home().away("09:00", "8h").until("19:00").sent() == ["19:00 raised sam"]


def test_listed_activities_are_signs_of_life():
    assert home("activities: walk").observe("09:30", "walk").until("11:30").sent() == ["11:30 raised sam"]


def test_a_door_that_reports_late_does_not_put_out_someone_seen_indoors_since():
    late = home().sensor("09:00", "front", "on").pulse("09:01:30", "hall", "5s")
    late.sensor("09:01:40", "front", {"value": "off", "time": "2027-01-11T09:01:00"}).until("12:00")
    assert [time for time, _ in raised(late)] == ["11:01:35"]
