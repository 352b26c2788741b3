"""Set-up from a phone: an access point with a captive portal. See docs/setup.md.

A board restarts into set-up and out of it. So this code never shares the heap with a broker's
link, TLS or the forecaster, and the page can never be reached from the home network.
"""
