from .checks import InputError as InputError
from .curve import Curve as Curve
from .functions import Piecewise as Piecewise
from .lattices.tree import Tree as Tree
from .models.base import Model as Model
