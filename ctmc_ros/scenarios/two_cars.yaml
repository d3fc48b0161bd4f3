# Two rooms and a corridor, with the paper's car in each room. The layout and the tasks are made up.
# Each car's budget covers its own room, and also the other room if the other car fails.
format: 1
name: two_cars
depot: {x: 0.7, y: 2.0}
charger: {budget: 1600, travel_cost: 13.33, charge_cost: 75}  # 4 W at 0.3 m/s; 3 W for 40 mW
fleet:
  - {id: a}
  - {id: b, depot: {x: 10.3, y: 2.0, yaw: 3.14}}
obstacles:
  - {name: south wall, x: 5.5, y: -0.05, width: 11.2, depth: 0.1, height: 1.0}
  - {name: north wall, x: 5.5, y: 4.05, width: 11.2, depth: 0.1, height: 1.0}
  - {name: west wall, x: -0.05, y: 2.0, width: 0.1, depth: 4.0, height: 1.0}
  - {name: east wall, x: 11.05, y: 2.0, width: 0.1, depth: 4.0, height: 1.0}
  - {name: store, x: 5.5, y: 0.6, width: 3.0, depth: 1.2, height: 1.0}
  - {name: stairs, x: 5.5, y: 3.4, width: 3.0, depth: 1.2, height: 1.0}
  - {name: cabinet, x: 2.3, y: 3.8, width: 0.8, depth: 0.4, height: 0.9}
  - {name: shelf, x: 8.9, y: 0.15, width: 1.0, depth: 0.3, height: 0.9}
sensors:
  - {id: w1, x: 1.0, y: 0.3, capacity: 0.5}
  - {id: w2, x: 3.3, y: 0.4, capacity: 0.5}
  - {id: w3, x: 3.5, y: 3.6, capacity: 0.5}
  - {id: w4, x: 1.0, y: 3.7, capacity: 0.5}
  - {id: e1, x: 10.1, y: 3.7, capacity: 0.5}
  - {id: e2, x: 7.7, y: 3.6, capacity: 0.5}
  - {id: e3, x: 7.5, y: 0.4, capacity: 0.5}
  - {id: e4, x: 10.2, y: 0.3, capacity: 0.5}
tasks:
  - {id: temperature, threshold: 20, weights: {w1: 14, w3: 12, e1: 13, e3: 15}}
  - {id: humidity, threshold: 20, weights: {w2: 16, w4: 11, e2: 12, e4: 14}}
  - {id: light, threshold: 20, weights: {w1: 8, w2: 9, w3: 10, w4: 9, e1: 9, e2: 10, e3: 8, e4: 9}}
