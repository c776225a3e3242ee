"""``python -m los_forecast`` is the same as ``los``."""

from los_forecast.cli.main import main

if __name__ == "__main__":
    main()
