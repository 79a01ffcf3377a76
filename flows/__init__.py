"""The plan, the order of stages, and the Prefect flow that runs them."""
