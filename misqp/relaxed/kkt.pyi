class KKTSystem:
    cost: float
