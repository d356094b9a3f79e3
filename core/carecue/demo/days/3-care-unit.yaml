site:
  site: birch
  timezone: Europe/London
  people:
    ada: {role: resident}
    ben: {role: resident}
    cleo: {role: resident}
    sam: {role: caregiver}
  sensors:
    cleo-bed: {kind: bed, room: room 3, person: cleo, name: Cleo’s bed}
  rules:
    ada-turns: {use: reposition, person: ada, every: 2h, to: sam}
    ben-turns: {use: reposition, person: ben, every: 2h, avoid: left, to: sam}
    cleo-up: {use: bed-exit, person: cleo, to: sam}

scenarios:
  - name: A night on a care unit. Ada and Ben must turn every two hours, and Cleo may fall.
    start: "00:00"
    until: "03:15"
    timeline:
      - {at: "00:00", observe: left, person: ada}
      - {at: "00:00", observe: supine, person: ben}
      - {at: "00:00", sensor: cleo-bed, value: "on"}
      - {at: "01:05", observe: right, person: ben, note: "Ben turns, but rolls back too soon for it to count."}
      - {at: "01:09", observe: supine, person: ben}
      - {at: "01:30", observe: right, person: ada, note: Ada turns by herself.}
      - {at: "01:59", note: "A two-hourly round would wake them both. Sam is called only to Ben."}
      - {at: "02:04", observe: right, person: ben, note: "Sam turns Ben, and need not touch a phone."}
      - {at: "02:50", sensor: cleo-bed, value: "off"}
      - {at: "02:51", answer: seen, rule: cleo-up, by: sam}
      - {at: "02:55", sensor: cleo-bed, value: "on", note: Sam has seen Cleo safely back to bed.}
    expect:
      - {at: "02:00", rule: ben-turns, to: sam, verdict: missing, text: onto their right side}
      - {at: "02:19", rule: ben-turns, state: closed, verdict: met}
      - {at: "02:50", rule: cleo-up, to: sam}
      - {at: "02:55", rule: cleo-up, state: closed}
