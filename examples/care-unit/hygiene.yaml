# Made-up visits, with the prompts that they should cause. Run them with `carecue test hygiene.yaml`.
site: site.yaml

scenarios:
  - name: A wash in the corridor before going in
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:59:30", sensor: corridor-gel, value: "on"}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
    expect: none

  - name: A wash on entry
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
    expect: none

  - name: A wash that the wrist saw
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:59:10", observe: wash_hands, person: nia, for: 30s}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
    expect: none

  - name: A stale wash gets a prompt, which a fresh one closes
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:58:00", sensor: corridor-gel, value: "on"}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:18", sensor: room-1-gel, value: "on"}
    expect:
      - {at: "09:00:10", rule: hands, to: nia, verdict: missing, text: entering room-1}
      - {at: "09:00:18", rule: hands, state: closed, verdict: met}

  - name: A colleague's wash is not Nia's, and her prompt expires with nobody else told
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:55:00", sensor: omar-badge, value: corridor}
      - {at: "08:59:40", sensor: omar-badge, value: room-1}
      - {at: "08:59:45", sensor: room-1-gel, value: "on"}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
    expect:
      - {at: "09:00:10", rule: hands, to: nia, verdict: missing, text: entering room-1}
      - {at: "09:01:10", rule: hands, state: closed, verdict: missing}

  - name: One wash serves for leaving one room and entering the next
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:05:00", sensor: nia-badge, value: corridor}
      - {at: "09:05:04", sensor: corridor-gel, value: "on"}
      - {at: "09:05:30", sensor: nia-badge, value: room-2}
    expect: none

  - name: The wash on entry does not serve for the next room, however recent
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:00:40", sensor: nia-badge, value: room-2}
    expect:
      - {at: "09:00:50", rule: hands, to: nia, verdict: missing, text: leaving room-1}

  - name: A wash between procedures, and none for talking
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:01:00", observe: bedpan, person: nia, for: 2m}
      - {at: "09:03:05", sensor: room-1-gel, value: "on"}
      - {at: "09:03:10", observe: talking, person: nia, for: 20s}
      - {at: "09:03:40", observe: oral_medication, person: nia, for: 1m}
    expect: none

  - name: No wash between procedures
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:00:20", observe: vital_signs, person: nia, for: 20s}
      - {at: "09:00:50", observe: iv_bag, person: nia, for: 2m}
    expect:
      - {at: "09:01:00", rule: hands, to: nia, verdict: missing, text: between these procedures}

  - name: Two staff at one dispenser both use it
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:55:00", sensor: omar-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:01", sensor: omar-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:00:08", sensor: room-1-gel, value: "on"}
    expect: none

  - name: Two staff at one dispenser and one press, so it is unknown whose, and neither is prompted
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:55:00", sensor: omar-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:01", sensor: omar-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
    expect: none

  - name: Two staff at one dispenser, where the press goes to the one who has just come in
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:55:00", sensor: omar-badge, value: corridor}
      - {at: "08:56:00", sensor: omar-badge, value: room-1}
      - {at: "08:56:03", sensor: room-1-gel, value: "on"}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:04", sensor: room-1-gel, value: "on"}
      - {at: "09:00:40", sensor: omar-badge, value: corridor}
    expect:
      - {at: "09:00:50", rule: hands, to: omar, verdict: missing, text: leaving room-1}

  - name: A dead dispenser prompts nobody
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:56:00", sensor: room-1-gel, value: unknown}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
    expect: none

  - name: A lost badge prompts nobody
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:57:00", sensor: nia-badge, value: unknown}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
    expect: none

  - name: A prompt that would come late, after a restart, does not come
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "09:00:00", sensor: nia-badge, value: room-1}
      - {at: "09:00:05", down: 3m}
    expect: none

  - name: A badge that wavers between two rooms enters one, and gets one prompt
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:59:40", topic: espresense/devices/pia/corridor, payload: {distance: 1.1}}
      - {at: "09:00:00", topic: espresense/devices/pia/corridor, payload: {distance: 5.2}}
      - {at: "09:00:00", topic: espresense/devices/pia/room_1, payload: {distance: 2.0}}
      - {at: "09:00:00", topic: espresense/devices/pia/room_2, payload: {distance: 2.3}}
      - {at: "09:00:10", topic: espresense/devices/pia/room_1, payload: {distance: 2.4}}
      - {at: "09:00:10", topic: espresense/devices/pia/room_2, payload: {distance: 1.9}}
      - {at: "09:00:20", topic: espresense/devices/pia/room_1, payload: {distance: 2.0}}
      - {at: "09:00:20", topic: espresense/devices/pia/room_2, payload: {distance: 2.3}}
      - {at: "09:00:30", topic: espresense/devices/pia/room_1, payload: {distance: 2.4}}
      - {at: "09:00:30", topic: espresense/devices/pia/room_2, payload: {distance: 1.9}}
      - {at: "09:00:40", topic: espresense/devices/pia/room_1, payload: {distance: 2.0}}
      - {at: "09:00:40", topic: espresense/devices/pia/room_2, payload: {distance: 2.3}}
      - {at: "09:00:50", topic: espresense/devices/pia/room_1, payload: {distance: 2.4}}
      - {at: "09:00:50", topic: espresense/devices/pia/room_2, payload: {distance: 1.9}}
    expect:
      - {at: "09:00:10", rule: hands, to: pia, verdict: missing, text: entering room-1}

  - name: A badge that has gone, yet is still reported at one distance, gets no late prompt and silences nobody else's
    start: "08:50"
    until: "09:20"
    rules: [hands]
    timeline:
      - {at: "08:55:00", sensor: nia-badge, value: corridor}
      - {at: "08:59:40", topic: espresense/devices/pia/corridor, payload: {distance: 1.1}}
      - {at: "09:00:00", topic: espresense/devices/pia/corridor, payload: {distance: 5.2}}
      - {at: "09:00:00", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:00:05", sensor: room-1-gel, value: "on"}
      - {at: "09:00:25", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:00:50", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:01:15", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:01:40", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:02:05", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:02:30", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:02:55", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:03:20", topic: espresense/devices/pia/room_1, payload: {distance: 1.4}}
      - {at: "09:03:21", topic: espresense/devices/pia/corridor, payload: {distance: 0.3}}
      - {at: "09:03:25", sensor: nia-badge, value: room-1}
    expect:
      - {at: "09:03:35", rule: hands, to: nia, verdict: missing, text: entering room-1}
