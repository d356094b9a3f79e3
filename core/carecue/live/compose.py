"""What a reminder record says on a phone."""

import re
from datetime import datetime

from carecue.engine.equipment import NOTES
from carecue.events import Record
from carecue.live.links import Links
from carecue.notifier import Delivery
from carecue.site.model import Site

NEWS = ("seen", "snoozed", "closed")
_OWN_TITLES = {"daily-digest": "Daily digest", "test-alert": "Test alert", "gap": "Gap in monitoring"}


def answers_for(site: Site, rule: str, to: str) -> tuple[tuple[str, str], ...]:
    """(label, answer) for each button that this person gets."""
    if rule in NOTES:
        return ()
    if rule == "test-alert" or site.people[to].role == "resident":
        return (("Done", "done"), ("Later", "snooze"))[: 1 if rule == "test-alert" else 2]
    return (("Done", "done"), ("On my way", "seen"), ("Snooze", "snooze"))


def wanted_on_phone(record: Record) -> bool:
    """A carer who was disturbed hears when it is dealt with. Whoever answered, or was prompted, does not."""
    if record["state"] not in NEWS:
        return True
    by = record.get("by", "")
    return record["to"] not in (record["person"], by) and by is not None and record["rule"] not in NOTES


def compose(site: Site, links: Links, record: Record, now: float) -> Delivery:
    """The text carries the time, since a phone may show it hours late."""
    raised, time = (datetime.fromisoformat(record[key]).timestamp() for key in ("raised", "time"))
    when, news, to = site.calendar.clock(raised, now), record["state"] in NEWS, record["to"]
    person = site.people.get(record["person"])
    about = site.name(record["person"]) if record["person"] else "Equipment"
    about += f" ({person.room})" if person and person.room and not site.file.hide_names else ""
    if news:
        title = f"{record['state'].capitalize()}: {about}"
        text = f"{site.calendar.clock(time, now)}: {record['reason']}\nThe alert of {when} was: {record['text']}"
    else:
        title = "Reminder" if to == record["person"] else f"{'Urgent: ' if record['urgent'] else ''}{about}"
        title = _OWN_TITLES.get(record["rule"], title)
        text = f"{record['text']}\n{'First raised' if time - raised >= 60 else 'Raised'} at {when}."
    if site.file.hide_names:
        title, text = without_names(site, title), without_names(site, text)
    answers = () if record["state"] == "closed" else answers_for(site, record["rule"], to)
    link = links.url(record["id"], to, now) if answers else None
    buttons = tuple((label, f"{link}/{answer}") for label, answer in answers if link)
    quiet = news or record["rule"] == "daily-digest"
    return Delivery(title, text, record["urgent"], dict(record), quiet, link, buttons)


def without_names(site: Site, text: str) -> str:
    """Each name, and each word of one, becomes a room or a role: a carer still needs to know where to go."""
    stand_ins: dict[str, str] = {}
    for key, person in site.people.items():
        role = "a carer" if person.role != "resident" else "the resident"
        stand_in = f"{role} in {person.room}" if person.role == "resident" and person.room else role
        name = site.name(key)
        # A bare id that is also the room, such as "room-4", gives nothing away.
        for word in {name, *(part for part in name.split() if len(part) > 2), key} - {person.room}:
            stand_ins.setdefault(word.lower(), stand_in)
    # Scripts without spaces between words have no word boundaries to look for.
    words = (rf"(?<![a-zà-ÿ0-9]){re.escape(word)}(?![a-zà-ÿ0-9])" for word in sorted(stand_ins, key=len, reverse=True))
    hidden = re.sub("|".join(words), lambda m: stand_ins.get(m[0].lower(), "someone"), text, flags=re.IGNORECASE)
    return hidden[:1].upper() + hidden[1:]
