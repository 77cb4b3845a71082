"""The names of the features that `History` computes, and the columns of its tables.

Every feature is from 0 to 1. A *gap* is the number of steps between two requests for one item, and
an *age* that since its last request. Those and counts x are given as about
`log2(1 + x) / LOG_RANGE`, and a gap that there has not been is 1.

Saved networks read the features in this order.
"""

LOG_RANGE = 20
SIZE_RANGE = 32  # in place of `LOG_RANGE`, for sizes
SOON = 8  # a guess counts as right for so many steps, and twice those that the delay takes
HALF_LIVES = 16, 128, 1_024, 8_192, 65_536
NUM_GAPS = 4
NUM_EARLIER_GAPS = 3

# The features of a request: first those of its item, and then those of the requests before it.
ITEM_FEATURES = (
    *(f"gap_{n + 1}" for n in range(NUM_GAPS)),  # the item's last few, from the latest
    *(f"count_{life}" for life in HALF_LIVES),  # its requests, each halved after so many steps
    "count",
    "is_new",
    "first_age",  # since the item's first request
    "mean_gap",  # a running mean of its gaps
    "was_guessed",  # within `SOON` steps
    "was_guessed_last_step",
    "guessed_share",  # a running mean of `was_guessed`, for the item
)
# Of a request's group, up to that request. An item is *old* if it has been requested before.
GROUP_FEATURES = (
    "group_place",  # how many of its requests came before this one
    "group_left",  # and how many are to come
    "group_length",
    "group_old",  # how many were for old items
    "group_old_share",
    "old_gap_1",  # of the last of those
    "old_gap_2",
    "old_count",
    "old_mean_count",  # the mean `count` of all of those
    "old_mean_gap",  # and their mean `mean_gap`
    "group_new",  # how many are left for new items
    "generation",  # for an item that was new: 1 more than that of the last old one before it
)
# The *anchors* are places in the past that may be like the present. See `votes.py`.
ANCHORS = "match", "pair", "last", "ids", "earlier"
REQUEST_FEATURES = (
    *ITEM_FEATURES,
    *(f"earlier_gap_{n + 1}" for n in range(NUM_EARLIER_GAPS)),  # `gap_1` of the requests before
    "earlier_count",  # `count` of the request before
    "recent_gap",  # a running mean of `gap_1`, over about 8 requests
    "usual_gap",  # the same, over about 128
    "recent_new",  # a running mean of `is_new`
    "recent_guessed",  # a running mean of `was_guessed`
    "match_length",  # for how many steps the requests have followed an earlier stretch
    "follower_age",  # the age of what followed the item last time
    "match_age",  # how long ago the stretch was that the requests are following
    "match_next_gap",  # the gap that came after the request that they have reached in it
    "pair_next_gap",  # the gap that came after the last time that this item followed the same one
    # The rest are 0 in a trace with no such field.
    "size",
    *GROUP_FEATURES,
    # And these are 0 in a history that takes no votes.
    *(f"{anchor}_similarity" for anchor in ANCHORS),
    "in_flight",  # the places from the oldest push that is on its way to the end of this group
)
NUM_ITEM_FEATURES = len(ITEM_FEATURES)
GAP = REQUEST_FEATURES.index("gap_1")  # the first of `NUM_GAPS`
COUNTS = REQUEST_FEATURES.index(f"count_{HALF_LIVES[0]}")  # the first of one for each half-life
COUNT = REQUEST_FEATURES.index("count")
IS_NEW = REQUEST_FEATURES.index("is_new")
FIRST_AGE = REQUEST_FEATURES.index("first_age")
MEAN_GAP = REQUEST_FEATURES.index("mean_gap")
WAS_GUESSED = REQUEST_FEATURES.index("was_guessed")
WAS_GUESSED_LAST_STEP = REQUEST_FEATURES.index("was_guessed_last_step")
GUESSED_SHARE = REQUEST_FEATURES.index("guessed_share")
EARLIER_GAP = REQUEST_FEATURES.index("earlier_gap_1")  # the first of `NUM_EARLIER_GAPS`
EARLIER_COUNT = REQUEST_FEATURES.index("earlier_count")
RECENT_GAP = REQUEST_FEATURES.index("recent_gap")
USUAL_GAP = REQUEST_FEATURES.index("usual_gap")
RECENT_NEW = REQUEST_FEATURES.index("recent_new")
RECENT_GUESSED = REQUEST_FEATURES.index("recent_guessed")
MATCH_LENGTH = REQUEST_FEATURES.index("match_length")
FOLLOWER_AGE = REQUEST_FEATURES.index("follower_age")
SIZE = REQUEST_FEATURES.index("size")
GROUP_PLACE = REQUEST_FEATURES.index("group_place")
GROUP_LEFT = REQUEST_FEATURES.index("group_left")
GROUP_LENGTH = REQUEST_FEATURES.index("group_length")
GROUP_OLD = REQUEST_FEATURES.index("group_old")
GROUP_OLD_SHARE = REQUEST_FEATURES.index("group_old_share")
OLD_GAP = REQUEST_FEATURES.index("old_gap_1")  # the first of two
OLD_COUNT = REQUEST_FEATURES.index("old_count")
OLD_MEAN_COUNT = REQUEST_FEATURES.index("old_mean_count")
OLD_MEAN_GAP = REQUEST_FEATURES.index("old_mean_gap")
GROUP_NEW = REQUEST_FEATURES.index("group_new")
GENERATION = REQUEST_FEATURES.index("generation")
SIMILARITY = REQUEST_FEATURES.index(f"{ANCHORS[0]}_similarity")  # the first of one for each anchor
MATCH_AGE = REQUEST_FEATURES.index("match_age")
MATCH_NEXT_GAP = REQUEST_FEATURES.index("match_next_gap")
PAIR_NEXT_GAP = REQUEST_FEATURES.index("pair_next_gap")
IN_FLIGHT = REQUEST_FEATURES.index("in_flight")

# The kinds of guess at the first requests that a push is in time for. With a delay or with groups,
# "followed" means that it came so much later, and the ids are so much further apart.
GUESSES = (
    "follower",  # what followed this item last time
    "earlier_follower",  # and the time before
    "pair_follower",  # what followed the last two requests last time
    "match",  # what comes next in the earlier stretch that the requests are following
    "majority",  # the item's usual follower, by a running vote
    "second_follower",  # what came two steps after this item last time
    "third_follower",  # and three steps
    "rare_follower",  # the next request with a long gap, after the last such for this item
    "next_id",  # the item that was first requested right after this one was
    "second_id",  # and the one after that
    "previous_id",  # the item that was first requested right before this one was
)
KINDS = len(GUESSES)
FOLLOWER = GUESSES.index("follower")
EARLIER_FOLLOWER = GUESSES.index("earlier_follower")
PAIR_FOLLOWER = GUESSES.index("pair_follower")
MATCH = GUESSES.index("match")
MAJORITY = GUESSES.index("majority")
SECOND_FOLLOWER = GUESSES.index("second_follower")
THIRD_FOLLOWER = GUESSES.index("third_follower")
RARE_FOLLOWER = GUESSES.index("rare_follower")
NEXT_ID = GUESSES.index("next_id")
SECOND_ID = GUESSES.index("second_id")
PREVIOUS_ID = GUESSES.index("previous_id")

# The features of a guessed item.
GUESS_FEATURES = (
    *(f"by_{kind}" for kind in GUESSES),  # the kinds of guess that name it
    "kinds_right",  # how often the best of those kinds has been right lately
    "source_right",  # and how often this request's item has led to right guesses of them
    "right_share",  # how often guesses of this item have been right
    "guessed_age",  # since it was last guessed
    "age",
    "gap_1",
    "count",
    "guessed_share",
    "lag",  # how far its last request was from the last one for this request's item
    "size",
    # The rest are 0 in a history that takes no votes.
    "votes",  # that it has had lately
    "weighted_votes",  # each by its anchor's similarity
    "similarity",  # of the most similar anchor that votes for it now
    "offset",  # how far on that anchor has it
    "by_ids",  # whether that anchor is `ids`
    "count_1024",
    "by_votes_alone",  # whether no kind of guess names it
)
KINDS_RIGHT = GUESS_FEATURES.index("kinds_right")
SOURCE_RIGHT = GUESS_FEATURES.index("source_right")
RIGHT_SHARE = GUESS_FEATURES.index("right_share")
GUESSED_AGE = GUESS_FEATURES.index("guessed_age")
AGE = GUESS_FEATURES.index("age")
ITS_GAP = GUESS_FEATURES.index("gap_1")
ITS_COUNT = GUESS_FEATURES.index("count")
ITS_GUESSED_SHARE = GUESS_FEATURES.index("guessed_share")
LAG = GUESS_FEATURES.index("lag")
ITS_SIZE = GUESS_FEATURES.index("size")
ITS_VOTES = GUESS_FEATURES.index("votes")
ITS_WEIGHTED_VOTES = GUESS_FEATURES.index("weighted_votes")
ITS_SIMILARITY = GUESS_FEATURES.index("similarity")
OFFSET = GUESS_FEATURES.index("offset")
BY_IDS = GUESS_FEATURES.index("by_ids")
ITS_RECENT_COUNT = GUESS_FEATURES.index("count_1024")
BY_VOTES_ALONE = GUESS_FEATURES.index("by_votes_alone")

# `History.times` has a row of whole numbers for each item. Steps and places count from 1, so that
# 0 means never. A *place* is a step of the requests in which each run of one item counts once.
LAST = 0  # the step of its latest request
FIRST = 1  # the step of its first
TOTAL = 2  # how many requests it has had
PLACE = 3  # the place of its latest run
EARLIER_PLACE = 4  # and of the run before
VOTED = 5  # its usual follower's row plus 1, or 0
VOTES = 6  # that follower's lead in the vote
RARE = 7  # its rare follower's row plus 1, or 0
GUESSED = 8  # the step at which it was last guessed, until that guess comes true
GUESSED_BY = 9  # a bit for each kind of guess that named it then
SOURCE = 10  # the row of the item that was requested then
READY = 11  # the tick from which a push for the first of its open guesses would have arrived
ID = 12
GENERATIONS = 13  # as in the feature `generation`
POLLED = 14  # the place at which an anchor last voted for it
LISTED = 15  # the place at which `votes.py` last had it among the guesses
TIMES_WIDTH = 16

# `History.traits` has a row of floats for each item: its `ITEM_FEATURES`, and then these.
DECAYED = NUM_ITEM_FEATURES  # its decayed count of requests, for each half-life
RIGHT = DECAYED + len(HALF_LIVES)  # how often guesses of it have been right
LED_RIGHT = RIGHT + 1  # how often the guesses after its requests have been right, for each kind
POLL = LED_RIGHT + KINDS  # its decayed count of votes
WEIGHTED_POLL = POLL + 1
TRAITS_WIDTH = WEIGHTED_POLL + 1
