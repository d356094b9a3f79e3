# A care unit of four residents, each with different equipment. Their plans are made up: a clinician sets real ones.
site: birch
timezone: Europe/London

# Turn and bed-exit alerts are urgent, so they pass quiet hours. A low battery waits for the morning.
quiet_hours: {from: "22:00", until: "06:00"}

people:
  ada:  {role: resident}
  ben:  {role: resident}
  cleo: {role: resident}
  dev:  {role: resident}
  sam:  {role: caregiver}   # the carer on the floor. For a phone, add notify: ["ntfys://…"]
  jo:   {role: caregiver}   # the nurse in charge
  nia:  {role: staff}       # staff wear badges, and get only their own hand hygiene prompts
  omar: {role: staff}
  pia:  {role: staff}

shifts:
  day:   {from: "07:00", until: "19:00"}
  night: {from: "19:00", until: "07:00"}

equipment: {to: jo}

sensors:
  ada-bed:    {kind: bed, room: room-1, person: ada, name: Ada’s bed, silent_after: 1d}
  ben-bed:    {kind: bed, room: room-2, person: ben, name: Ben’s bed, silent_after: 1d}
  ben-chair:  {kind: chair, room: room-2, person: ben, name: Ben’s chair, silent_after: 1d}
  cleo-bed:   {kind: bed, room: room-3, person: cleo, name: Cleo’s bed, silent_after: 1d}
  cleo-bell:  {kind: button, room: room-3, person: cleo, name: Cleo’s bell, silent_after: 30d}
  # Ada's position arrives on carecue/birch/observe. To read it from a pressure mat instead, add
  #   ada-mat: {kind: pressure-mat, room: room-1, person: ada, rows: 64, columns: 32, rate_hz: 1}
  # and, under `recognizers`,
  #   ada-lying: {use: posture, sensor: ada-mat}

  # Two badges send room names to carecue/birch/sensor/<id>. Pia's is heard by an ESPresense node in each room.
  nia-badge:  {kind: badge, person: nia, name: Nia’s badge, silent_after: 4h}
  omar-badge: {kind: badge, person: omar, name: Omar’s badge, silent_after: 4h}
  pia-badge:  {kind: badge, person: pia, name: Pia’s badge, dialect: espresense, topic: espresense/devices/pia, frozen_after: 2m}
  corridor-gel: {kind: dispenser, room: corridor, silent_after: 2d}
  room-1-gel:   {kind: dispenser, room: room-1, silent_after: 2d}
  room-2-gel:   {kind: dispenser, room: room-2, silent_after: 2d}
  room-3-gel:   {kind: dispenser, room: room-3, silent_after: 2d}
  room-4-gel:   {kind: dispenser, room: room-4, silent_after: 2d}

rules:
  # Ada sometimes turns by herself, and has a sore right hip.
  ada-turns:
    use: reposition
    person: ada
    every: 2h
    night: {from: "22:00", until: "06:00", every: 3h}
    avoid: [right]
    to: sam
    escalate: [{after: 20m, to: jo}]

  # Ben spends his afternoons in a chair. Pads show where he is, and carers log his turns.
  ben-turns:
    use: reposition
    person: ben
    every: 4h
    chair: {every: 1h}
    to: sam
    escalate: [{after: 20m, to: jo}]

  # Cleo turns freely, but may fall if she gets up alone at night.
  cleo-up: {use: bed-exit, person: cleo, from: "21:00", until: "07:00", to: sam, escalate: [{after: 2m, to: jo}]}
  cleo-bell: {use: call, person: cleo, to: sam}

  # Dev has no sensor at all: the clock runs from each turn that a carer logs.
  dev-turns:
    use: reposition
    person: dev
    every: 4h
    say: It takes two people and the slide sheet.
    to: sam
    escalate: [{after: 20m, to: jo}]

  # Procedures arrive on carecue/birch/observe, or from a `nursing` recognizer that the unit has trained.
  hands:
    use: hand-hygiene
    unit: Birch
    staff: [nia, omar, pia]
    rooms: [room-1, room-2, room-3, room-4]
    procedures:
      talking: none
      vital_signs: contact
      iv_bag: clean
      oral_medication: clean
      blood_sugar: both
      bedpan: dirty
