site:
  site: birch
  timezone: Europe/London
  people:
    nia: {role: staff}
    jo: {role: caregiver}
  sensors:
    badge: {kind: badge, person: nia, name: Nia’s badge}
    corridor-gel: {kind: dispenser, room: corridor}
    room-1-gel: {kind: dispenser, room: room-1}
    room-2-gel: {kind: dispenser, room: room-2}
  rules:
    # by_name is off by default. Here it is on, so that each silence is explained.
    hands: {use: hand-hygiene, staff: nia, rooms: [room-1, room-2], procedures: {bedpan: dirty, talking: none}, by_name: true}

scenarios:
  - name: Nia's morning round. Her badge speaks only when a wash is missing, and only to her.
    start: "07:55"
    until: "08:30"
    timeline:
      - {at: "07:58", sensor: badge, value: corridor}
      - {at: "08:00:00", sensor: corridor-gel, value: "on", note: Nia cleans her hands and goes in to Ada.}
      - {at: "08:00:20", sensor: badge, value: room-1}
      - {at: "08:01", observe: talking, person: nia, for: 2m}
      - {at: "08:04", observe: bedpan, person: nia, for: 3m, note: "She helps with a bedpan, and forgets to wash."}
      - {at: "08:07:20", sensor: room-1-gel, value: "on"}
      - {at: "08:12:00", sensor: room-1-gel, value: "on", note: One wash serves for leaving Ada and for going in to Ben.}
      - {at: "08:12:10", sensor: badge, value: corridor}
      - {at: "08:12:30", sensor: badge, value: room-2}
      - {at: "08:18", sensor: room-2-gel, value: unknown, note: The dispenser in Ben's room dies.}
      - {at: "08:22", sensor: badge, value: corridor, note: "Nia may have used it, so she is neither prompted nor marked down."}
      - {at: "08:28", sensor: room-2-gel, value: "off", note: Jo changes its battery.}
    expect:
      - {at: "08:07:10", rule: hands, to: nia, verdict: missing}
      - {at: "08:07:20", rule: hands, state: closed, verdict: met}
      - {at: "08:19", rule: equipment, to: jo}
