"""Plays seeded days through the real engine, with faults, beside a simple model of each rule.

`world` makes up a site and what its people do, `faults` spoils the delivery, and `run` drives the engine.
`known` keeps what could be known from what arrived, `models` say which alerts that calls for, and `judge` and `life`
hold the engine's records against them.
"""
