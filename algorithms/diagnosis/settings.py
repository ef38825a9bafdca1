"""The `[diagnosis]` table."""

from pydantic import BaseModel, ConfigDict, Field


class DiagnosisSettings(BaseModel):
    """Which sweeps count, and how large and lasting a change must be to raise a flag."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    baseline_sweeps: int = Field(
        default=200, ge=5, le=20_000, description="Eligible sweeps that make the baseline."
    )
    min_irradiance: float = Field(
        default=700.0, ge=100, le=1200, description="Least light for an eligible sweep, in W/m²."
    )
    max_irradiance_change: float = Field(
        default=5.0,
        gt=0,
        le=200,
        description="Most that the readings before and after a sweep may differ, in W/m². "
        "The sensor's noise is allowed on top.",
    )
    max_nrmse: float = Field(
        default=3.0, gt=0, le=20, description="Worst fit for an eligible sweep, as `nrmse` in %."
    )
    persistence_sweeps: int = Field(
        default=10,
        ge=1,
        le=10_000,
        description="Eligible sweeps in a row for which a change must hold before its flag is "
        "raised or cleared.",
    )
    series_resistance_percent: float = Field(
        default=0.6,
        gt=0,
        le=100,
        description="Least rise of Rs that raises its flag, in % of the device's Voc/Isc.",
    )
    # Uneven light tilts the flat side of a healthy module by up to 3 % in the course of a day.
    shunt_resistance_percent: float = Field(
        default=4.0,
        gt=0,
        le=100,
        description="Least new shunt current at Voc that raises its flag, in % of Isc.",
    )
    current_loss_percent: float = Field(
        default=3.0, gt=0, le=100, description="Least loss of current that raises its flag, in %."
    )
    voltage_loss_percent: float = Field(
        default=2.5, gt=0, le=100, description="Least loss of Voc that raises its flag, in %."
    )
    power_loss_percent: float = Field(
        default=5.0,
        gt=0,
        le=100,
        description="Least loss of Pmp at STC that raises its flag, in %.",
    )
