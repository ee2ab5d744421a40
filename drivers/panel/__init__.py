"""The buttons, LEDs and buzzer, and the GPIO pins under them."""

from drivers.panel.panel import BUTTONS, OUTPUTS, Panel, PanelPins

__all__ = ["BUTTONS", "OUTPUTS", "Panel", "PanelPins"]
