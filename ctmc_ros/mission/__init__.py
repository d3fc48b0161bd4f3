"""One car's mission: plan a tour, drive it, charge the sensors and come home within the budget."""
