"""A worker, as the Ray actor that it is."""

import asyncio
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from carecue.fleet.pages import Asked, Pages, Reply
from carecue.fleet.watch import Suspect, marked, marks_reader
from carecue.fleet.worker import Orders, Worker, settle_in


class WorkerActor:
    """No method waits for the database or for a site, so it is silent only when the whole process is stuck."""

    def __init__(self, number: int, orders: Orders) -> None:
        settle_in()
        self._worker = Worker(number, orders, ray.get_runtime_context().get_node_id(), _fetch_marks)
        self._pages = Pages(self._worker)

    async def alive(self) -> bool:
        return not self._worker.retired

    async def page(self, site: str, asked: Asked) -> Reply | None:
        return await self._pages.answer(site, asked)

    async def stop(self) -> None:
        await asyncio.to_thread(self._worker.stop)


def _fetch_marks(node: str, path: str) -> list[Suspect]:
    """A node that has died is no plugin's fault."""
    with suppress(RayError, ValueError):
        if any(known["NodeID"] == node and known["Alive"] for known in ray.nodes()):  # type: ignore[no-untyped-call]
            task: Any = ray.remote(marks_reader())
            there = NodeAffinitySchedulingStrategy(node, soft=False)
            return marked(ray.get(task.options(num_cpus=0, scheduling_strategy=there).remote(path), timeout=8))
    return []
