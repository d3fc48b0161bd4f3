"""Makes a scenario from tables and a map, and notes each default that it had to assume."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.checks import FORMAT, check_data
from ctmc_ros.model.files.findings import Finding, refusal, show
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.rating import least_charge_cost, rated_stand_off
from ctmc_ros.model.robots import USABLE_SHARE, RobotProfile
from ctmc_ros.model.scenario import USUAL_SURVEY_ERROR, Charger, Datum, Scenario, Sensor
from ctmc_ros.site.site import Site
from ctmc_ros.tables.defaults import default_budget, default_depot
from ctmc_ros.tables.map_frame import MapFrame
from ctmc_ros.tables.network import NetworkReader

# The paper's car (section VII-A) draws 4 W at 0.3 m/s, and spends 3 W to deliver 40 mW.
_PAPER_CHARGER = Charger(budget=0.0, travel_cost=13.33, charge_cost=75.0)


@dataclass(frozen=True)
class ImportOptions:
    """The options of `ctmc import`. None means that the user gave no value."""

    tasks: Path | None = None
    weights: Path | None = None
    map: Path | None = None
    depot: tuple[float, float] | None = None  # in the tables' coordinates
    budget: float | None = None  # J
    robot: RobotProfile | None = None
    harvester: str | None = None  # the name of a stock part
    sensor_radius: float | None = None  # m
    survey_error: float | None = None  # m
    degrees: bool = False  # x and y are longitude and latitude
    datum: Datum | None = None  # the latitude and longitude of the map frame's origin
    encoding: str | None = None  # the encoding of tables that are not Unicode
    decimal: str | None = None  # the decimal mark, "." or ","


def import_scenario(
    name: str, sensors: Path, options: ImportOptions
) -> tuple[Site, Scenario, list[str]]:
    """Return the site, its scenario, and a note on each thing that was assumed.

    `name` is the name of the new scenario, and `sensors` is the path of the sensor table.
    """
    frame = MapFrame(options.degrees, options.datum)
    network = NetworkReader(options.encoding, options.decimal, frame)
    network.read_sensors(sensors)
    notes = network.notes
    _note_datum(network, options)
    depot = network.depot
    if options.depot is not None:
        depot = frame.depot(*options.depot, notes)
    _fill_in_radii(network, options)
    data = _scenario_data(name, network, depot or Pose(0.0, 0.0), options)
    _check(data, network)  # check the sensors first, as the tasks would repeat a bad sensor's error
    network.read_tasks(options.tasks, options.weights)
    data["tasks"] = network.tasks
    _check(data, network)
    scenario = _within_rating(scenario_from_data(data), notes)

    if depot is None:
        depot = default_depot(scenario)
        scenario = replace(scenario, depot=depot)
        where = ", in free space" if options.map else ""
        notes.append(f"depot: ({depot.x:.10g}, {depot.y:.10g}){where}; set it with --depot")
    site = Site(scenario)  # refuses a stated depot that is not in free space
    budget = _budget(scenario, site, options, notes)
    charger = replace(scenario.charger, budget=budget)
    car = f"a {options.robot.title}" if options.robot else "the paper's car"
    notes.append(
        f"charger: {car}, {charger.travel_cost:g} J/m and {charger.charge_cost:g} J per J stored"
        + ("" if options.robot else "; choose another with --robot")
    )
    return site, replace(scenario, charger=charger), notes


def _scenario_data(
    name: str, network: NetworkReader, depot: Pose, options: ImportOptions
) -> dict[str, Any]:
    charger = options.robot.charger(0.0) if options.robot else _PAPER_CHARGER
    return {
        "format": FORMAT,
        "name": name,
        "depot": depot._asdict(),
        "charger": asdict(replace(charger, budget=options.budget or 0.0)),
        "sensors": network.sensors,
        "tasks": [],
        "map": options.map,
        "radio": {"harvester": options.harvester} if options.harvester else None,
        "survey_error": options.survey_error,
        "datum": asdict(network.frame.datum) if network.frame.datum else None,
    }


def _note_datum(network: NetworkReader, options: ImportOptions) -> None:
    """Note the origin and axes that were assumed for degrees. With a map, --datum is required."""
    datum = network.frame.datum
    if datum is None:
        return
    if options.datum is None:
        if options.map is not None:
            raise InputError(
                "the sensors have latitude and longitude, which do not say where they are on the "
                "map; give the position of the map frame's (0, 0) with --datum LAT LON"
            )
        network.notes.append(
            f"datum: (0, 0) is the table's first position, latitude {datum.latitude:.10g} and "
            f"longitude {datum.longitude:.10g}; set it with --datum"
        )
    scope = ", on the map too" if options.map else ""
    network.notes.append(f"axes: x points east and y north{scope}")


def _fill_in_radii(network: NetworkReader, options: ImportOptions) -> None:
    """Give --sensor-radius to sensors that have none, and note a default radius or survey error."""
    without_radius = [sensor for sensor in network.sensors if "radius" not in sensor]
    if options.sensor_radius is not None:
        for sensor in without_radius:
            sensor["radius"] = options.sensor_radius
    elif without_radius:
        network.notes.append(
            f"radius: {Sensor.radius:g} m, for the {len(without_radius)} sensors without one; "
            "--sensor-radius 0 says that the car cannot hit them"
        )
    if options.survey_error is None:
        warning = ", which only RTK GPS reaches" if network.frame.in_degrees else ""
        network.notes.append(
            f"survey_error: positions are accurate to {USUAL_SURVEY_ERROR:g} m{warning}; "
            "set it with --survey-error"
        )


def _within_rating(scenario: Scenario, notes: list[str]) -> Scenario:
    """Set the stand-off and the charging cost that suit the harvester, if one is named."""
    radio, charger = scenario.link, scenario.charger
    if radio.harvester is None:
        notes.append("harvester: stores all that it receives, as in the paper; see --harvester")
        return scenario
    stand_off = rated_stand_off(radio, charger.stand_off)
    cost = round(least_charge_cost(radio, stand_off, charger.transmit_power), 1)
    notes.append(
        f"stand_off: {stand_off:g} m, where a {radio.harvester.name} receives "
        f"{radio.power(stand_off) * 1e3:.3g} mW, within its rating"
    )
    return replace(scenario, charger=replace(charger, stand_off=stand_off, charge_cost=cost))


def _budget(scenario: Scenario, site: Site, options: ImportOptions, notes: list[str]) -> float:
    """Return the stated budget in joules, or else a default that the robot's battery allows."""
    robot = options.robot
    if options.budget is not None:
        if robot is not None and options.budget > robot.battery:
            notes.append(f"budget: is more than the {robot.battery:g} J of the stock battery")
        return options.budget
    budget, reason = default_budget(scenario, site), "for every reachable sensor"
    if robot is not None and budget > robot.max_budget:
        budget = round(robot.max_budget)
        reason = f"{100 * USABLE_SHARE:g} % of the battery; one tour may not reach every sensor"
    notes.append(f"budget: {budget:.10g} J, {reason}; set it with --budget")
    return budget


def _check(data: dict[str, Any], network: NetworkReader) -> None:
    """Validate the data, and report each error at the table's line that it came from."""

    def in_table(error: Finding) -> str:
        message = error.message
        if error.field[::2] == ("sensors", "id") and network.id_title.casefold() != "id":
            message += (
                f". The ids are from {show(network.id_title)}; to use another column, title it 'id'"
            )
        for depth in range(len(error.field), 0, -1):
            if source := network.source_lines.get(error.field[:depth]):
                return Finding(error.field[2:] or error.field, message).in_file(source)
        return str(error)

    if errors := check_data(data)[1]:
        raise refusal([in_table(error) for error in errors])
