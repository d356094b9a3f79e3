"""Takes up an edited site file while running. A bad edit leaves the old one in force."""

import logging
from pathlib import Path

from carecue.errors import InputError
from carecue.live.service import Service
from carecue.site.load import load_site
from carecue.site.review import review

log = logging.getLogger("carecue")
_NEED_RESTART = ("site", "data_dir", "mqtt", "broker", "web", "web_tls", "public_url")


def reload_site(service: Service, path: Path) -> None:
    """In the service's own thread."""
    try:
        site = load_site(path)
        warnings = review(site, service.clock.now())
        if fixed := [key for key in _NEED_RESTART if getattr(site.file, key) != getattr(service.site.file, key)]:
            raise InputError(f"A change of '{fixed[0]}' needs carecue to be stopped and started.")
    except InputError as error:
        log.error("The site file was not reloaded, and the old one stays in force. %s", error)
        # A carer may think that the change has been made, and the next start would fail on a mistake.
        advice = "carecue goes on with the settings from before. The log says why."
        service.engine.parts.equipment.report("site-file", "An edit could not be taken up", path.name, advice)
        return
    service.use(site)
    for text in warnings:
        log.warning("%s", text)
    log.info("The site file was reloaded.")
