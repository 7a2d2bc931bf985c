"""The customers' side of a tariff: appliances that follow prices, and a utility that learns from them."""

from gridstudy.customers.appliances import Appliance, Customer
from gridstudy.customers.loop import PriceLoop, price_loop
from gridstudy.customers.scheduling import ApplianceSchedule, schedule_appliances

__all__ = ["Appliance", "ApplianceSchedule", "Customer", "PriceLoop", "price_loop", "schedule_appliances"]
