"""`carecue run SITE` in a process of its own, whose clock is set by lines on its standard input."""

import sys
import threading
from pathlib import Path

from carecue.live.clock import ManualClock
from carecue.live.service import Service
from carecue.site.load import load_site

clock = ManualClock(float(sys.argv[2]))
service = Service(load_site(Path(sys.argv[1])), clock)


def follow():
    for line in sys.stdin:
        service.post(lambda line=line: clock.move_to(float(line)))
        service.post(None)
    service.stop()


threading.Thread(target=follow, daemon=True).start()
service.run()
service.close()
