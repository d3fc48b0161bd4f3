"""How the tests start Gazebo."""

import os

GAZEBO = {
    "headless": "true",
    "render_engine": os.environ.get("CTMC_TEST_RENDER_ENGINE", "ogre2"),
    "speed_up": os.environ.get("CTMC_TEST_SPEED_UP", "2"),
}
