"""The rules of an ESPI Data Custodian: OAuth, resources and deliveries. `web` serves them."""
