site: willow
timezone: Europe/London
plugins: src   # not needed once the package is installed

people:
  alex: {role: resident}
  sam: {role: caregiver}

sensors:
  bed:      {kind: bed, room: bedroom, person: alex, silent_after: 2d}
  bathroom: {kind: motion, room: bathroom, silent_after: 2d}

recognizers:
  trips: {use: toilet-trip, person: alex, bed: bed, toilet: bathroom}

rules:
  nights: {use: night-visits, person: alex, from: "22:00", until: "07:00"}
