"""The usual names of each role, for tables in no declared layout. All are as `plain_name` gives them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache

from streamcut.sources.options import Role
from streamcut.sources.tables.layouts import LAYOUTS, Layout

REQUIRED: tuple[Role, ...] = ("cascade", "user", "time")
CORE: tuple[Role, ...] = (*REQUIRED, "parent", "root", "followers")
MAX_TITLE_LINES = 50  # above a header

# How the name of a column that describes another post begins. Below, `reposted:id` stands for any of that
# group followed by `id`, and `any:` for every group.
_BEGINNINGS = {
    "reposted": "retweetedstatus retweetedtweet referencedtweetsretweeted referencedpostsretweeted retweeted "
    "retweetstatus repostedpost repostedstatus reposted reblog reblogged repostof retweetof reblogof "
    "sharedpost rt",
    "referenced": "retweetorquote reweetorquote retweetquotedstatus retweetedquoted sourcetweet "
    "referencedtweet referencedtweets referencedpost referencedposts subject recordsubject "
    "commitrecordsubject",
    "root": "root rootpost roottweet rootstatus original originalpost originaltweet originalstatus "
    "originweibo",
    "any": "retweet repost origin 源 源微博 原",
}


def _after(group: str, endings: str) -> str:
    return " ".join(f"{group}:{ending}" for ending in endings.split())


# What a column's name says of the cascades in it.
CASCADES = "cascade cascadeid " + _after("root", "idstr id mid")  # every row has one, or all but originals
ORIGINALS = (  # only reposts have one
    _after("reposted", "idstr id tweetid postid statusid mid uri")
    + " retweettweetid repostof retweetof 源微博id 原微博id"
)
REFERENCES = _after("referenced", "idstr id uri")  # quotes, replies or likes have one too
OWN_OR_ORIGINAL = "retweetid repostid"  # tools use these both ways
OWN_OR_CASCADE = "cid post postid tweetid messageid itemid threadid storyid"  # Bluesky's cid is a hash

TWEET_TYPES = "tweettype sourcetweettype referencedtweettype referencedtweetstype referencedpoststype"
REPOST_FLAGS = "isretweet isrepost isreblog isrt retweet repost"
PARENT_POSTS = (
    "parentpostid parenttweetid parentstatusid parentmessageid parenttid parentmid parenturi "
    "viauri recordviauri"
)
MAGNITUDE = "magnitude"  # the follower count, in the files of cascade-influence and evently
WEIBO = frozenset(["mblogid", "attitudescount", "源微博id", "原微博id", "微博正文", "微博id"])

_HANDLES = (
    "screenname userscreenname authorusername userusername authorscreenname authorhandle userhandle handle "
    "accountacct acct nickname usernickname fromusername username accountusername 用户昵称 昵称 用户名"
)
_COUNTS = (
    "retweetcount publicmetricsretweetcount publicmetricsrepostcount repostcount repostscount reblogscount "
    "retweetscount 转发数"
)
_FOLLOWERS = " ".join(
    owner + ending
    for owner in "user author account fromuser publicmetrics authorpublicmetrics userpublicmetrics".split()  # noqa: SIM905
    for ending in ("followerscount", "followercount", "followers")
)

# Each role's names, in tiers. A name of an earlier tier wins. Columns of one tier must agree.
NAMES: dict[Role, tuple[str, ...]] = {
    "cascade": (
        *("cascade", "cascadeid", "root:idstr reposted:idstr", f"{CASCADES} {ORIGINALS}", REFERENCES),
        *(OWN_OR_ORIGINAL, "cid", OWN_OR_CASCADE),
    ),
    "user": (
        *("user", "useridstr", "userid uid", "reposter reposterid retweeter retweeterid adopter"),
        *("authorid accountid nodeid", "author account node", "username screenname userscreenname handle"),
        *("authordid userdid did repo fromuserid 用户id 微博用户uid", *_HANDLES.split()),
    ),
    "time": (
        "time",
        "timestamp ts datetime createdat created createdutc createdtime postedat repostedat reposttime "
        "retweettime eventtime unixtime epoch timems timeus timestampms",
        "date",
        "timestamputc unixtimestamp",
        "tweettime tweetdate tweetcreatedat posttime postcreatedat statuscreatedat parsedcreatedat "
        "createtime publishtime publishedat recordcreatedat 完整日期",
        "indexedat 发布时间 发表时间 转发时间 日期 时间",
    ),
    "parent": (
        *("parent", "parentuser parentuserid parentuid parentauthor repostedfrom retweetedfrom via"),
        *("parentid parentname parentusername", PARENT_POSTS),
    ),
    "root": ("root", "isroot isoriginal"),
    "followers": (
        "followers",
        "followerscount followercount numfollowers nfollowers userfollowers userfollowerscount",
        f"{_FOLLOWERS} numberoffollowers 粉丝数",
    ),
    "id": (
        "idstr tweetidstr statusid tweetid postid messageid id tid mid uri weiboid 微博id retweetid repostid",
    ),
    "type": (
        f"{TWEET_TYPES} referencetype posttype type kind action eventtype interactiontype collection "
        f"commitcollection 微博类型 {REPOST_FLAGS}",
    ),
    "name": (f"{_HANDLES} author user name",),
    "text": (
        "extendedtweetfulltext fulltext textraw text tweettext posttext recordtext content body message "
        "tweet 微博正文 正文 内容",
    ),
    "url": ("tweeturl statusurl posturl permalink url",),
    "platform_reposts": (f"platformreposts {_COUNTS}", "retweets nretweets reposts"),
    "coverage": ("coverage",),
    "root_user": (
        _after("any", "useridstr userid authorid accountid uid authordid 用户id"),
        "any:user any:author",
    ),
    "root_name": (_after("any", f"{_HANDLES} user author"),),
    "root_time": (_after("any", "createdat timestamputc timestamp time 完整日期 日期"),),
    "root_followers": (_after("any", f"followerscount {_FOLLOWERS} followers"),),
    "root_text": (_after("any", "extendedtweetfulltext fulltext textraw text content 正文"),),
    "root_url": ("reblogurl root:url",),
    "root_reposts": (_after("any", _COUNTS),),
}

# The values of a type column.
REPOST_TYPES = (
    "retweet retweeted retweets rt repost reposted reblog reblogged boost share shared reshare forward "
    "appbskyfeedrepost appbskyfeeddefsreasonrepost 转发 转发微博"
)
ORIGINAL_TYPES = "original origin post tweet status root source appbskyfeedpost 原创 原创微博"
OTHER_TYPES = (
    "quote quoted quotetweet reply repliedto repliesto comment mention mentions mentionsinretweet like "
    "mentionsinquote mentionsinreplyto mentionsinquotereply favorite favourite follow block delete "
    "appbskyfeedlike appbskygraphfollow appbskyfeeddefsreasonpin 评论"
)


@lru_cache(maxsize=1 << 15)
def plain_name(name: str) -> str:
    """Drop a column name's case, spaces, punctuation and unit.

    >>> plain_name(" User-ID "), plain_name("Time (UTC)")
    ('userid', 'time')
    """
    return re.sub(r"\(.*\)$|[\W_]", "", unicodedata.normalize("NFKC", name[:200]).strip().casefold())


@lru_cache(maxsize=1 << 15)
def forms(name: str) -> frozenset[str]:
    """Return each way in which the lists of this module could write a column's name.

    >>> sorted(forms("rt_id"))
    ['any:id', 'reposted:id', 'rtid']
    """
    plain = plain_name(name)
    starts = (
        (group, start) for group, starts in _STARTS.items() for start in starts if plain.startswith(start)
    )
    return frozenset(
        [plain, *(f"{to}:{plain[len(start) :]}" for group, start in starts for to in (group, "any"))]
    )


def rank_of_beginning(name: str) -> int:
    """Tell how surely a name's beginning means the reposted post. The lowest number is the surest."""
    starts = " ".join(_BEGINNINGS.values()).split()
    return next((at for at, start in enumerate(starts) if plain_name(name).startswith(start)), 0)


def is_among(name: str, *listed: str) -> bool:
    return not forms(name).isdisjoint(" ".join(listed).split())


def _plain(columns: Iterable[str]) -> set[str]:
    return {plain_name(name) for listed in columns for name in re.split("[,|]", listed)} - {""}


_STARTS = {group: starts.split() for group, starts in _BEGINNINGS.items()}
_OF_ROLE = {role: set(" ".join(tiers).split()) for role, tiers in NAMES.items()}
_OF_ROLE["followers"].add(MAGNITUDE)
_OF_ORIGINALS = f"{CASCADES} {ORIGINALS} {REFERENCES} {OWN_OR_ORIGINAL} reweetid reasonbydid repostbyuserdid"


@cache
def _known() -> frozenset[str]:
    return WEIBO.union(
        *_OF_ROLE.values(),
        _plain(layout.marks for layout in LAYOUTS),
        *(_plain(layout.roles.values()) for layout in LAYOUTS),
        *(_plain(sources for _, sources in layout.derived.values()) for layout in LAYOUTS),
    )


def could_be(name: str, role: Role) -> bool:
    return not forms(name).isdisjoint(_OF_ROLE[role])


def is_wanted(name: str, chosen: Mapping[Role, str]) -> bool:
    """Tell whether a key could play any role, so that the other keys of an object need not be kept."""
    return (
        name == "_"
        or not forms(name).isdisjoint(_known())
        or any(column.isdecimal() or plain_name(column) == plain_name(name) for column in chosen.values())
    )


def names_an_original(names: Iterable[str]) -> bool:
    return not frozenset().union(*map(forms, names)).isdisjoint(_OF_ORIGINALS.split())


def marked_layouts(names: Iterable[str]) -> list[Layout]:
    """Return the layouts whose marks are all among these columns."""
    plain = set(map(plain_name, names))
    return [layout for layout in LAYOUTS if plain.issuperset(_marks(layout.marks))]


@cache
def _marks(listed: str) -> set[str]:
    return _plain([listed])


def _known_roles(names: Sequence[str], chosen: Mapping[Role, str]) -> set[Role]:
    found = frozenset().union(*map(forms, names)) - {""}
    named = {role for role, name in chosen.items() if not name.isdecimal() and plain_name(name) in found}
    return {role for role in CORE if role in named or not found.isdisjoint(_OF_ROLE[role])}


def count_known(names: Sequence[str], chosen: Mapping[Role, str]) -> int:
    """Count the main roles that have a column of a known name, to tell a header from a title or a row."""
    if len(names) < 2:
        return 0
    return max(
        len(_known_roles(names, chosen)), len(REQUIRED) * bool(marked_layouts(names) or counts_up(names))
    )


def counts_up(names: Sequence[str]) -> bool:
    """Tell whether a row is the header 0, 1, 2 and so on, which pandas gives a frame without names."""
    numbers = names[1:] if names and not names[0] else names
    return len(numbers) > 2 and all(name == str(at) for at, name in enumerate(numbers))


def could_hold_posts(names: Sequence[str], chosen: Mapping[Role, str]) -> bool:
    """Tell a table of posts from one of users, say, which may have a time too."""
    has = _known_roles(names, chosen)
    is_one_cascade = MAGNITUDE in map(plain_name, names) or chosen.get("cascade") == ""
    # Marks that are ordinary names, such as id and author_id, prove nothing alone.
    is_declared = any(
        not all(could_be(mark, "id") or could_be(mark, "user") for mark in _marks(layout.marks))
        for layout in marked_layouts(names)
    )
    return is_declared or ("time" in has and ("cascade" in has or is_one_cascade))


def is_numbered(chosen: Mapping[Role, str]) -> bool:
    """Tell whether the option `columns` gives positions only, so that a table needs no header."""
    return all(
        chosen.get(role, "").isdecimal() or (role == "cascade" and chosen.get(role) == "")
        for role in REQUIRED
    )
