# The site that wrote store.sql. It is frozen with it: a later release must still read all three files.
people:
  alex: {role: resident}
  bo:   {role: resident}
  sam:  {role: caregiver, notify: ["pager://sam"]}
  jo:   {role: caregiver}
  nia:  {role: staff}
sensors:
  bed:     {kind: bed, room: bedroom, person: alex}
  fridge:  {kind: door, room: kitchen}
  toaster: {kind: switch, room: kitchen}
  sofa:    {kind: chair, room: lounge}
  basin:   {kind: motion, room: bathroom}
  pills:   {kind: button, room: bathroom}
  tap:     {kind: switch, room: bathroom}
  hall:    {kind: motion, room: hall, dialect: zigbee2mqtt, topic: zigbee2mqtt/flat/hall}
  bo-bed:  {kind: bed, room: annexe, person: bo}
  bo-bell: {kind: button, room: annexe, person: bo}
  bo-mat:  {kind: pressure-mat, person: bo, rows: 64, columns: 32}
  bo-belt: {kind: accelerometer, person: bo, rate_hz: 25}
  wrist:   {kind: accelerometer, person: alex, rate_hz: 50}
  badge:   {kind: badge, person: nia}
recognizers:
  day:     {use: home-adl, person: alex, model: model.npz}
  tablets: {use: sensor-activity, person: alex, activity: take_pills, sensors: [pills]}
  washing: {use: wrist-adl, sensor: wrist}
  lying:   {use: posture, sensor: bo-mat}
  trunk:   {use: trunk-posture, sensor: bo-belt}
rules:
  taken:   {use: routine, person: alex, activity: take_pills, from: "06:00", by: "09:00"}
  walk:    {use: routine, person: alex, activity: walk, by: "07:50", repeats: 0, escalate: [{after: 30m, to: sam}]}
  eating:  {use: routine, person: alex, activity: breakfast, from: "06:00", by: "09:30"}
  drink:   {use: routine, person: alex, activity: drink, from: "06:00", by: "08:45", repeats: 0, escalate: []}
  morning:
    use: task
    person: alex
    start: {from: "07:00", at: "07:55"}
    wait: 15m
    steps: [{name: Wash your hands, activity: wash_hands}, {name: Brush your teeth, activity: brush_teeth}]
  running: {use: left-on, person: alex, sensor: tap, thing: tap, after: 10m}
  well:    {use: inactivity, person: alex, still_for: 2h}
  turns:   {use: reposition, person: bo, every: 2h, to: sam}
  up:      {use: bed-exit, person: bo, to: sam, escalate: [{after: 15m, to: jo}]}
  help:    {use: call, person: bo, to: sam, escalate: [{after: 10m, to: jo}]}
  hands:   {use: hand-hygiene, staff: [nia], rooms: [annexe], clean_for: 60s, grace: 10s}
