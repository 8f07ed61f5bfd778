"""A virtual Crazyflie as the radio sees it: one module for each CRTP port."""
