# A lab of 12 x 8 m with realistic hardware; the layout and the tasks are made up. The car is a
# TurtleBot 3 Burger with a fifth of its battery for a tour. Each node has a P1110B harvester and a
# 0.7 mAh thin-film battery, and sends a 5.9 mJ packet every ten minutes or so.
format: 1
name: lab
map: lab/map.yaml
depot: {x: 0.8, y: 0.8}
# Driving draws 8 W at 0.22 m/s. Charging draws 3 W, and a sensor stores 63 % of the 40 mW it gets.
charger: {budget: 14400, travel_cost: 36.36, charge_cost: 119, speed: 0.22, parked_power: 7,
          radius: 0.125}
radio: {harvester: p1110b}
survey_error: 0.05
service: {period: 86400, tours: 1, hours: "22:00-06:00"}
sensors:
  - {id: n1, x: 2.8, y: 1.9, capacity: 9.8, drain: 7.4e-06}
  - {id: n2, x: 5.6, y: 1.9, capacity: 9.8, drain: 9.5e-06}
  - {id: n3, x: 4.3, y: 2.9, capacity: 9.8, drain: 8.6e-06}
  - {id: n4, x: 3.0, y: 4.8, capacity: 9.8, drain: 7.0e-06}
  - {id: n5, x: 5.9, y: 5.8, capacity: 9.8, drain: 6.7e-06}
  - {id: n6, x: 0.6, y: 4.1, capacity: 9.8, drain: 9.1e-06}
  - {id: n7, x: 1.2, y: 7.2, capacity: 9.8, drain: 9.5e-06}
  - {id: n8, x: 3.8, y: 7.2, capacity: 9.8, drain: 1.2e-05}
  - {id: n9, x: 7.6, y: 7.2, capacity: 9.8, drain: 9.9e-06}
  - {id: n10, x: 8.0, y: 0.15, capacity: 9.8, drain: 7.8e-06}
  - {id: n11, x: 11.2, y: 1.5, capacity: 9.8, drain: 1.2e-05}
  - {id: n12, x: 11.85, y: 3.9, capacity: 9.8, drain: 7.9e-06}
  - {id: n13, x: 9.5, y: 7.3, capacity: 9.8, drain: 9.5e-06}
  - {id: n14, x: 11.85, y: 6.6, capacity: 9.8, drain: 1.1e-05}
tasks:
  - {id: south bench, threshold: 20, weights: {n1: 4.0, n2: 4.3, n3: 5.7, n4: 2.4, n5: 1.5}}
  - {id: north bench, threshold: 15, weights: {n1: 1.6, n2: 1.6, n3: 2.7, n4: 4.3, n5: 3.8, n6: 1.5, n7: 1.6, n8: 3.3, n9: 1.5}}
  - {id: fume hood, threshold: 15, weights: {n4: 2.0, n6: 1.7, n7: 5.8, n8: 2.8}}
  - {id: freezer, threshold: 25, weights: {n5: 2.8, n8: 1.6, n9: 5.9, n13: 3.3}}
  - {id: shelves, threshold: 20, weights: {n1: 1.9, n4: 2.3, n6: 5.9, n7: 1.8}}
  - {id: entrance, threshold: 20, weights: {n2: 3.3, n3: 1.6, n10: 4.9}}
  - {id: server rack, threshold: 15, weights: {n10: 1.5, n11: 5.8, n12: 2.8}}
  - {id: store, threshold: 15, weights: {n9: 2.1, n12: 2.2, n13: 4.5, n14: 4.4}}
  - {id: corridor, threshold: 20, weights: {n10: 1.9, n11: 2.9, n12: 2.6}}
  - {id: windows, threshold: 20, weights: {n4: 2.0, n5: 2.3, n7: 2.2, n8: 5.5, n9: 1.6}}
