"""HHS's COVID-19 Nursing Home Quality Incentive Program, as plain functions on frames."""
