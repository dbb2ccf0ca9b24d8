from mot_ros.trackers.life.settings import LifeSettings

__all__ = ["LifeSettings"]
