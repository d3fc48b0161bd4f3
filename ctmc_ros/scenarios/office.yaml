# The paper's office (section VII): 5 x 5 m, 10 sensors that each need 1 J, and a budget of 800 J.
# The paper gives no coordinates, so the layout is ours. Weights are uniform in 5-20.
format: 1
name: office
depot: {x: 0.6, y: 0.6}
charger: {budget: 800, travel_cost: 13.33, charge_cost: 75}  # 4 W at 0.3 m/s; 3 W for 40 mW
obstacles:
  - {name: south wall, x: 2.5, y: -0.05, width: 5.2, depth: 0.1, height: 1.0}
  - {name: north wall, x: 2.5, y: 5.05, width: 5.2, depth: 0.1, height: 1.0}
  - {name: west wall, x: -0.05, y: 2.5, width: 0.1, depth: 5.0, height: 1.0}
  - {name: east wall, x: 5.05, y: 2.5, width: 0.1, depth: 5.0, height: 1.0}
  - {name: desk, x: 1.0, y: 4.65, width: 1.6, depth: 0.7}
  - {name: side desk, x: 4.65, y: 3.5, width: 0.7, depth: 1.4}
  - {name: table, x: 2.5, y: 2.5, width: 1.2, depth: 0.8}
  - {name: cabinet, x: 3.2, y: 0.2, width: 1.0, depth: 0.4, height: 0.9}
  - {name: shelf, x: 0.15, y: 2.4, width: 0.3, depth: 1.2, height: 0.9}
  - {name: plant, x: 3.2, y: 4.65, radius: 0.2, height: 0.6}
sensors:
  - {id: s1, x: 1.8, y: 0.2, capacity: 1.0, residual: 0.0}
  - {id: s2, x: 3.2, y: 0.5, capacity: 1.0, residual: 0.0}
  - {id: s3, x: 4.75, y: 0.5, capacity: 1.0, residual: 0.0}
  - {id: s4, x: 4.8, y: 2.0, capacity: 1.0, residual: 0.0}
  - {id: s5, x: 4.2, y: 3.5, capacity: 1.0, residual: 0.0}
  - {id: s6, x: 4.3, y: 4.8, capacity: 1.0, residual: 0.0}
  - {id: s7, x: 2.5, y: 3.0, capacity: 1.0, residual: 0.0}
  - {id: s8, x: 1.2, y: 4.2, capacity: 1.0, residual: 0.0}
  - {id: s9, x: 0.4, y: 2.4, capacity: 1.0, residual: 0.0}
  - {id: s10, x: 2.3, y: 2.0, capacity: 1.0, residual: 0.0}
tasks:
  - id: t1
    threshold: 20
    weights: {s1: 12.7, s2: 19.3, s3: 7.2, s4: 19.2, s5: 9.7, s6: 11.3, s7: 17.4,
              s8: 11.1, s9: 13.2, s10: 5.4}
  - id: t2
    threshold: 20
    weights: {s1: 16.3, s2: 13.1, s3: 9.9, s4: 16.8, s5: 9.5, s6: 11.8, s7: 7.0,
              s8: 11.0, s9: 8.1, s10: 8.9}
  - id: t3
    threshold: 20
    weights: {s1: 16.3, s2: 9.2, s3: 12.3, s4: 19.7, s5: 19.4, s6: 15.9, s7: 13.1,
              s8: 9.2, s9: 7.4, s10: 19.5}
  - id: t4
    threshold: 20
    weights: {s1: 12.7, s2: 6.7, s3: 14.4, s4: 16.7, s5: 14.2, s6: 18.8, s7: 5.6,
              s8: 12.9, s9: 11.9, s10: 5.9}
  - id: t5
    threshold: 20
    weights: {s1: 14.6, s2: 17.8, s3: 13.9, s4: 8.9, s5: 17.6, s6: 12.6, s7: 12.7,
              s8: 16.3, s9: 7.2, s10: 17.3}
  - id: t6
    threshold: 20
    weights: {s1: 15.2, s2: 16.8, s3: 7.9, s4: 17.0, s5: 7.9, s6: 6.2, s7: 17.8,
              s8: 17.9, s9: 18.1, s10: 12.1}
  - id: t7
    threshold: 20
    weights: {s1: 9.1, s2: 5.1, s3: 14.7, s4: 15.8, s5: 17.5, s6: 9.2, s7: 8.2,
              s8: 14.6, s9: 17.1, s10: 19.5}
  - id: t8
    threshold: 20
    weights: {s1: 7.3, s2: 12.2, s3: 18.4, s4: 11.3, s5: 13.8, s6: 5.4, s7: 15.1,
              s8: 18.8, s9: 17.4, s10: 18.3}
  - id: t9
    threshold: 20
    weights: {s1: 14.9, s2: 8.7, s3: 16.5, s4: 8.2, s5: 17.5, s6: 5.9, s7: 17.4,
              s8: 7.5, s9: 10.6, s10: 9.8}
  - id: t10
    threshold: 20
    weights: {s1: 15.4, s2: 7.7, s3: 10.9, s4: 5.1, s5: 8.9, s6: 11.3, s7: 6.6,
              s8: 14.5, s9: 10.7, s10: 15.9}
