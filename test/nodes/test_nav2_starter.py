from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from support.waiting import PATIENCE

RESULTS = {
    Transition.TRANSITION_CONFIGURE: State.PRIMARY_STATE_INACTIVE,
    Transition.TRANSITION_ACTIVATE: State.PRIMARY_STATE_ACTIVE,
}


def play_server(node, name, transitions):
    """A lifecycle node whose first reply never comes."""
    state, questions = State(id=State.PRIMARY_STATE_UNCONFIGURED), []

    async def tell(request, reply):
        questions.append(request)
        if len(questions) == 1:
            await Future()
        reply.current_state = state
        return reply

    def change(request, reply):
        transitions.append((name, request.transition.id))
        state.id, reply.success = RESULTS[request.transition.id], True
        return reply

    node.create_service(
        GetState, f"{name}/get_state", tell, callback_group=ReentrantCallbackGroup()
    )
    node.create_service(ChangeState, f"{name}/change_state", change)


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
