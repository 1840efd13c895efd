from misqp.miqp.onoff.model import OnOffModel

class Tableau:
    def __init__(self, model: OnOffModel) -> None: ...
