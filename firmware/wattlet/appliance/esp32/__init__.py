"""The appliance on an ESP32."""
