"""The care record, to print or to download."""

from datetime import date, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Depends
from fastapi.responses import Response

from carecue.care.belonging import belongings
from carecue.care.record import CareRecord, care_record
from carecue.web.person import check_day
from carecue.web.visitor import Visit

router = APIRouter()


def _record(visit: Visit, first: date | None = None, last: date | None = None, person: str = "") -> CareRecord:
    visit.need("caregiver")
    if person:
        visit.need_resident(person)
    now = visit.service.clock.now()
    people = {name: own for name, own in visit.call(belongings).items() if visit.sees(name) and person in ("", name)}
    last = check_day(last or visit.site.calendar.day(now))
    first = check_day(first or last - timedelta(days=6 if len(people) <= 5 else 1))
    with visit.store() as store:
        return care_record(visit.site, store, people, first, last, now, hygiene=not person and visit.sees(None))


Wanted = Annotated[CareRecord, Depends(_record)]


@router.get("/record")
def page(visit: Visit, record: Wanted, person: str = "") -> Response:
    return visit.page("record.html", record=record, chosen=person)


@router.get("/record/{table}.csv")
def download(record: Wanted, table: Literal["turns", "tasks", "alerts", "gaps", "hygiene"]) -> Response:
    name = f"{table}-{record.first}-to-{record.last}.csv"
    return Response(
        record.csv(table), media_type="text/csv", headers={"Content-Disposition": f"attachment; filename={name}"}
    )
