"""FleetModel: a Poisson process on the plane of age and date."""
