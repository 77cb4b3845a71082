"""`forecast-ppo`, which learns the demand and a policy from play."""
