from support.engines import fetched, held, lazy

__all__ = ["fetched", "held", "lazy"]
