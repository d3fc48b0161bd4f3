from nav_msgs.msg import Path
from std_msgs.msg import Header
from support.scenarios import THREE, yard_file
from support.waiting import until
from visualization_msgs.msg import Marker, MarkerArray

from ctmc_ros.model.geometry import Pose
from ctmc_ros.msg import Board, TransmitterState
from ctmc_ros.nodes.adapters.traffic import claim_to_msg
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import path_to_msg
from ctmc_ros.traffic.reservations import Reservation


def test_every_car_is_shown_with_its_tour_its_reserved_path_and_its_beam(peer):
    source = yard_file(peer.folder / "yard.json", THREE, fleet=[{"id": "a"}, {"id": "b"}])
    peer.start("markers", {"scenario": source})
    heard, tell = peer.record(MarkerArray, "markers"), peer.node.create_publisher
    tour = (Pose(0, 0), Pose(2, 1), Pose(0, 0))
    tell(Path, "a/mission/plan", LATCHED).publish(path_to_msg(tour, Header()))
    tell(TransmitterState, "b/transmitter/state", LATCHED).publish(TransmitterState(on=True))
    driving = Reservation("a", tour[0], 0.3, out=True, granted=True, path=tour[1:2])
    claims = [claim_to_msg(each) for each in (driving, Reservation("b", Pose(-3, 1), 0.3))]
    boards = tell(Board, "traffic/board", 1)
    # The table is not latched, so it is repeated. At every poll it would flood a slow node.
    peer.node.create_timer(0.1, lambda: boards.publish(Board(claims=claims)))

    def shown():
        drawn = {(m.ns, m.id): m for m in heard[-1].markers if m.action == Marker.ADD}
        return {("tours", 0), ("ways", 0), ("beam", 1)} <= {*drawn} and drawn

    until(lambda: heard, "the first markers")
    drawn = until(shown, "a's tour and reserved path, and b's beam")
    assert not {("tours", 1), ("ways", 1), ("beam", 0)} & {*drawn}
    assert [(point.x, point.y) for point in drawn["ways", 0].points] == [(0, 0), (2, 1)]
    assert (drawn["ways", 0].scale.x, len(drawn["tours", 0].points)) == (0.6, 3)
    assert [drawn["names", index].text for index in (0, 1)] == ["a", "b"]
    assert (drawn["car", 1].pose.position.x, drawn["beam", 1].pose.position.x) == (-3, -3)
    assert drawn["car", 0].color != drawn["car", 1].color
    assert drawn["site", 0].pose != drawn["site", 1].pose  # each has a place of its own
