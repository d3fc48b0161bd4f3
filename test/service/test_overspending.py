"""A tour that ends over its budget."""

from support.services import Service, small_network


def test_a_person_is_told_of_an_overspent_budget(tmp_path):
    service = Service(tmp_path, small_network({"a": (1.5, 0)}, budget=300))
    car = service.world.car

    def drag():
        car.running_power *= 40

    service.in_the_first_charge(drag)
    service.until(1)
    (need,) = service.kept().state.needs()
    assert "over its budget" in need and "of a budget of 300 J" in need
