from tests.drivers.xi_stand_in import xi  # noqa: F401
from tests.producer.fixtures import *  # noqa: F403
