"""Who is called when prompts have not helped."""

from carecue import ReminderSettings, RuleContext


def with_carers(ctx: RuleContext, settings: ReminderSettings, person: str, after: float) -> ReminderSettings:
    """The settings, with the site's carers called `after` the first prompt unless `escalate` is given."""
    if settings.escalate is not None:
        return settings
    by_role = ([name for name, p in ctx.people.items() if p.role == role] for role in ("caregiver", "staff"))
    everyone: list[str] = next(filter(None, by_role), [])
    # One resident's relative is not called about another.
    theirs = [name for name in everyone if (sees := ctx.people[name].sees) is None or person in sees] or everyone
    carers = [name for name in theirs if name not in (settings.to or (person,))]
    steps = [{"after": f"{after:.0f}s", "to": carers}] if carers else []
    return settings.model_copy(update={"escalate": ReminderSettings.model_validate({"escalate": steps}).escalate})
