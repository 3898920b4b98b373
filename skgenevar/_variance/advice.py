from .tables import all_equal_message  # TEMPORARY

ALL_EQUAL = all_equal_message()  # TEMPORARY
