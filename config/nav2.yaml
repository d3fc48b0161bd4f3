# Nav2 for a small differential-drive car that pays for every second of driving.
# Written for Jazzy. The launch files adapt it to the other distributions, and fill in the map,
# the depot, the car's radius and speed, its topics and frames, the clock and the velocity type.
map_server:
  ros__parameters:
    frame_id: map

amcl:
  ros__parameters:
    base_frame_id: base_link
    set_initial_pose: true
    # Correct often, as a stand-off pose is only 0.43 m from its sensor.
    update_min_d: 0.05
    update_min_a: 0.1
    alpha1: 0.05
    alpha2: 0.05
    alpha3: 0.05
    alpha4: 0.05
    sigma_hit: 0.08
    z_hit: 0.9
    z_rand: 0.1
    max_beams: 90
    min_particles: 300
    max_particles: 1000
    transform_tolerance: 0.4  # each correction takes effect this many seconds late

bt_navigator:
  ros__parameters:
    # A tree without recoveries, so that a blocked leg fails at once. The mission tries again.
    default_nav_to_pose_bt_xml: navigate_w_replanning_only_if_path_becomes_invalid.xml
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator
    bt_loop_duration: 50
    # In ms. With the stock 20, legs fail whenever a loaded computer acknowledges a goal late.
    default_server_timeout: 3000
    default_cancel_timeout: 1000
    wait_for_service_timeout: 20000
    transform_tolerance: 1.0

planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    costmap_update_timeout: 5.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.0  # or a leg to a blocked goal succeeds somewhere else
      allow_unknown: false

controller_server:
  ros__parameters:
    controller_frequency: 20.0
    costmap_update_timeout: 3.0
    failure_tolerance: 3.0  # s to wait for a new path round an obstacle
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    controller_plugins: [FollowPath]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.1
      movement_time_allowance: 8.0
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      stateful: true
      xy_goal_tolerance: 0.04
      yaw_goal_tolerance: 0.12
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      lookahead_dist: 0.35
      transform_tolerance: 1.0
      approach_velocity_scaling_dist: 0.2
      min_approach_linear_velocity: 0.1
      regulated_linear_scaling_min_radius: 0.3
      regulated_linear_scaling_min_speed: 0.15
      use_cost_regulated_linear_velocity_scaling: false
      max_allowed_time_to_collision_up_to_carrot: 0.7
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.6
      rotate_to_heading_angular_vel: 1.2
      max_angular_accel: 4.0

behavior_server:
  ros__parameters:
    cycle_frequency: 20.0
    behavior_plugins: [spin, backup, drive_on_heading, wait]
    spin:
      plugin: nav2_behaviors::Spin
    backup:
      plugin: nav2_behaviors::BackUp
    drive_on_heading:
      plugin: nav2_behaviors::DriveOnHeading
    wait:  # Humble's bt_navigator does not start without it
      plugin: nav2_behaviors::Wait
    local_frame: odom
    global_frame: map
    transform_tolerance: 1.0
    simulate_ahead_time: 1.0
    max_rotational_vel: 0.8
    min_rotational_vel: 0.2
    rotational_acc_lim: 1.5

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      rolling_window: true
      width: 3
      height: 3
      resolution: 0.04
      update_frequency: 5.0
      publish_frequency: 2.0
      footprint_padding: 0.01
      transform_tolerance: 1.0
      plugins: [obstacle_layer, inflation_layer]
      obstacle_layer: &obstacles
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan:
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true  # in open space, nothing else would clear a cell
          max_obstacle_height: 2.0
          obstacle_max_range: 2.5
          raytrace_max_range: 3.0
      inflation_layer: &inflation
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.28  # beyond the car's radius, which the launch adds
        cost_scaling_factor: 8.0

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      track_unknown_space: true
      update_frequency: 4.0
      publish_frequency: 0.5
      footprint_padding: 0.03  # more than the local one, so that a planned path can be followed
      transform_tolerance: 1.0
      plugins: [static_layer, obstacle_layer, inflation_layer]
      static_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_subscribe_transient_local: true
      obstacle_layer: *obstacles
      inflation_layer: *inflation
