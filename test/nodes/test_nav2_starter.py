from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from support.scenarios import THREE, yard_file
from support.waiting import PATIENCE, until

RESULTS = {
    Transition.TRANSITION_CONFIGURE: State.PRIMARY_STATE_INACTIVE,
    Transition.TRANSITION_ACTIVATE: State.PRIMARY_STATE_ACTIVE,
}


def play_server(node, name, transitions, can_activate=lambda: True):
    """A lifecycle node whose first reply never comes. Returns its state, for a test to change."""
    state, questions = State(id=State.PRIMARY_STATE_UNCONFIGURED), []

    async def tell(request, reply):
        questions.append(request)
        if len(questions) == 1:
            await Future()
        reply.current_state = state
        return reply

    def change(request, reply):
        transitions.append((name, request.transition.id))
        if request.transition.id == Transition.TRANSITION_CONFIGURE or can_activate():
            state.id, reply.success = RESULTS[request.transition.id], True
        return reply

    node.create_service(
        GetState, f"{name}/get_state", tell, callback_group=ReentrantCallbackGroup()
    )
    node.create_service(ChangeState, f"{name}/change_state", change)
    return state


def keep_running(peer, **parameters):
    scenario = yard_file(peer.folder / "yard.json", THREE)
    return peer.start("nav2_starter", {"keep_running": True, "scenario": scenario, **parameters})


def test_servers_are_started_in_order_although_replies_are_lost(peer):
    transitions = []
    for name in ("first", "second"):
        play_server(peer.node, name, transitions)
    starter = peer.start("nav2_starter", {"servers": ["first", "second"]})
    assert starter.process.wait(PATIENCE) == 0
    assert transitions == [(name, step) for name in ("first", "second") for step in RESULTS]


def test_a_server_that_never_comes_is_named(peer):
    starter = peer.start("nav2_starter", {"servers": ["amcl"], "patience": 0.3})
    assert starter.process.wait(PATIENCE) == 1
    assert "amcl is not active after 0.3 s" in starter.log.read_text()


def test_on_a_robot_it_outlasts_its_patience_a_failed_activation_and_a_crash(peer):
    transitions = []
    state = play_server(peer.node, "planner_server", transitions, lambda: len(transitions) > 2)
    starter = keep_running(peer, servers=["planner_server"], patience=0.3)
    until(lambda: state.id == State.PRIMARY_STATE_ACTIVE)
    state.id = State.PRIMARY_STATE_UNCONFIGURED
    until(lambda: state.id == State.PRIMARY_STATE_ACTIVE)
    assert starter.process.poll() is None


def test_a_users_aborted_bring_up_is_finished_and_a_paused_server_is_left_alone(peer):
    transitions = []
    names = ("controller_server", "planner_server", "velocity_smoother", "bt_navigator")
    states = {name: play_server(peer.node, name, transitions) for name in names}
    for name, state in states.items():
        state.id = State.PRIMARY_STATE_ACTIVE if name == names[0] else State.PRIMARY_STATE_INACTIVE
    keep_running(peer)
    until(lambda: transitions)
    states["controller_server"].id = State.PRIMARY_STATE_INACTIVE
    until(lambda: states["bt_navigator"].id == State.PRIMARY_STATE_ACTIVE)
    late = play_server(peer.node, "waypoint_follower", transitions)
    until(lambda: late.id == State.PRIMARY_STATE_ACTIVE)
    assert transitions[:-2] == [(name, Transition.TRANSITION_ACTIVATE) for name in names[1:]]
