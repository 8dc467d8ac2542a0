"""The exports of the field's tools. The first layout that fits a table is used."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streamcut.sources.platforms import Platform, mastodon, telegram, x
from streamcut.sources.platforms.bluesky import BLUESKY
from streamcut.sources.platforms.weibo import WEIBO


@dataclass(frozen=True)
class Layout:
    """How one tool writes its table.

    Parameters
    ----------
    tool, platform
        Without a platform, the ids in the table decide.
    marks
        The columns that identify the tool, separated by commas.
    columns
        The role of each column, as `--columns` takes it. `a|b` means whichever of the two is filled. A role
        that is not listed is looked for by name, since users add columns, and an empty one is left out.
    derived
        Further columns, each as a function and the columns that it takes. One that comes last of several in
        `columns` is used only if no column of the file, under whatever name, has the value.
    when
        Tells apart layouts with the same marks. It is given a function that returns a column's first cells.
    row_is_original
        The row describes the original post, and only a few of its columns describe the repost.
    repeats_rows
        A post has a row for each account that it mentions, and may be in several sheets.
    refusal
        Why the export cannot give a right answer.
    """

    tool: str
    platform: Platform | None
    marks: str
    columns: str
    derived: dict[str, tuple[Callable[..., str], str]] = field(default_factory=dict)
    when: Callable[[Callable[[str], list[str]]], bool] = lambda cells: True
    row_is_original: bool = False
    repeats_rows: bool = False
    refusal: str = ""

    @property
    def roles(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.columns.split(","))

    @property
    def groups_by_text(self) -> bool:
        """Tell whether the text may have to name the original, by its `RT @name:`."""
        return self.roles.get("text") in self.roles.get("cascade", "").split("|")


def _retweet_is_newer(cells: Callable[[str], list[str]]) -> bool:
    pairs = [pair for pair in zip(cells("retweet_id"), cells("id"), strict=True) if "".join(pair).isdecimal()]
    newer = [int(retweet[:20]) > int(own[:20]) for retweet, own in pairs if retweet and own]
    return 2 * sum(newer) > len(newer)


# twint writes the collector's local time, often under an ambiguous zone, so the time in the id is used.
_TWINT_TIMES = {"time_in_id": (x.whole_time, "id"), "time_in_retweet_id": (x.whole_time, "retweet_id")}

LAYOUTS = (
    Layout(
        "X's API v2",  # as twarc-csv, Tweepy and pandas flatten it
        x.X,
        marks="id,author_id",
        columns="cascade=referenced_tweets.retweeted.id|referenced_posts.retweeted.id,user=author_id,"
        "time=created_at|time_in_id,id=id,name=author.username,followers=author.public_metrics.followers_count,"
        "text=note_tweet.text|note_post.text|text,"
        "platform_reposts=public_metrics.retweet_count|public_metrics.repost_count,"
        "root_user=retweeted_user_id|referenced_tweets.retweeted.author_id|"
        "referenced_posts.retweeted.author_id|first_mention",
        derived={
            "time_in_id": (x.whole_time, "id"),
            "first_mention": (x.retweeted_user, "text,entities.mentions.username,entities.mentions.id"),
        },
    ),
    Layout(
        "twarc 1",
        x.X,
        marks="tweet_type,retweet_or_quote_id",
        columns="cascade=retweet_or_quote_id,user=user_id,time=created_at,id=id,type=tweet_type,"
        "name=user_screen_name,followers=user_followers_count,text=text,platform_reposts=retweet_count,"
        "root_user=retweet_or_quote_user_id,root_name=retweet_or_quote_screen_name",
    ),
    Layout(
        "rtweet",
        x.X,
        marks="status_id,retweet_status_id",
        columns="cascade=retweet_status_id,user=user_id,time=created_at,id=status_id,type=is_retweet,"
        "name=screen_name,followers=followers_count,text=text,platform_reposts=retweet_count,"
        "root_user=retweet_user_id,root_time=retweet_created_at,root_name=retweet_screen_name,"
        "root_followers=retweet_followers_count,root_text=retweet_text,root_reposts=retweet_retweet_count",
    ),
    Layout(
        "Twitter's information-operations archive",
        x.X,
        marks="tweetid,retweet_tweetid",
        columns="cascade=retweet_tweetid,user=userid,time=tweet_time,id=tweetid,type=is_retweet,"
        "name=user_screen_name,followers=follower_count,text=tweet_text,platform_reposts=retweet_count,"
        "root_user=retweet_userid",
    ),
    Layout(
        "Hydrator",
        x.X,
        marks="reweet_id",
        columns="cascade=reweet_id,user=user_id|user_screen_name,time=created_at,id=id,name=user_screen_name,"
        "followers=user_followers_count,text=text,platform_reposts=retweet_count,root_user=retweet_screen_name",
    ),
    Layout(
        "twitter-web-exporter",
        x.X,
        marks="retweeted_status,quoted_status,in_reply_to",
        columns="cascade=retweeted_status,user=user_id|screen_name,time=created_at,id=id,type=,"
        "name=screen_name,text=full_text,platform_reposts=retweet_count",
    ),
    Layout(
        "twint",
        x.X,
        marks="id,user_rt_id,retweet_id",
        columns="cascade=older_id,user=user_rt_id,time=time_in_retweet_id|retweet_date,name=user_rt,"
        "root_user=user_id,root_time=time_in_id|created_at,root_name=username,root_text=tweet,"
        "root_reposts=retweets_count|nretweets",
        derived={"older_id": (x.original_of, "id,retweet_id"), **_TWINT_TIMES},
        when=_retweet_is_newer,
        row_is_original=True,
    ),
    Layout(
        "twint",
        x.X,
        marks="id,user_rt_id,retweet_id",
        columns="cascade=older_id,user=user_id,time=time_in_id|created_at,id=id,type=,name=username,"
        "text=tweet,platform_reposts=retweets_count|nretweets,root_user=user_rt_id,"
        "root_time=time_in_retweet_id|retweet_date",
        derived={"older_id": (x.original_of, "retweet_id,id"), **_TWINT_TIMES},
    ),
    Layout(
        "twitteR",
        x.X,
        marks="created,screenName,isRetweet",
        columns="cascade=text,user=screenName,time=created,id=id,type=isRetweet,name=screenName,text=text,"
        "platform_reposts=retweetCount",
    ),
    Layout(
        "TAGS",  # whose column `time` is local
        x.X,
        marks="id_str,from_user",
        columns="cascade=text,user=from_user_id_str|from_user,time=created_at,id=id_str,name=from_user,"
        "followers=user_followers_count,text=text",
    ),
    Layout(
        "NodeXL",
        x.X,
        marks="Vertex 1,Relationship",
        columns="cascade=Retweet ID,user=Vertex 1,time=Tweet Date (UTC)|Relationship Date (UTC),"
        "id=Imported ID,type=Relationship,followers=,name=Vertex 1,text=Tweet,"
        "platform_reposts=Retweet Count,root_user=Vertex 2",
        when=lambda cells: "Retweet" in cells("Relationship"),
        repeats_rows=True,
    ),
    Layout(
        "NodeXL",  # older versions, which call a retweet a mention
        x.X,
        marks="Vertex 1,Relationship",
        columns="cascade=Retweet ID|Tweet,user=Vertex 1,time=Tweet Date (UTC)|Relationship Date (UTC),"
        "id=Imported ID,followers=,name=Vertex 1,text=Tweet,platform_reposts=Retweet Count,"
        "root_user=retweeted_handle",
        derived={"retweeted_handle": (lambda text: x.retweeted_handle(text).lower(), "Tweet")},
        repeats_rows=True,
    ),
    Layout(
        "Hoaxy",
        x.X,
        marks="is_mention,from_user_id,to_user_id",
        columns="user=to_user_id,time=tweet_created_at,name=to_user_screen_name",
        refusal="'tweet_id' is each row's own id",
    ),
    Layout(
        "4CAT",
        x.X,
        marks="thread_id,body,is_retweet",
        columns="user=author_id|author,time=unix_timestamp|timestamp,id=id,name=author,text=body",
        refusal="'thread_id' is each row's own id, or its conversation",
    ),
    Layout(
        "the Coordination Network Toolkit",
        None,
        marks="message_id,repost_id,reply_id",
        columns="cascade=repost_id,user=user_id,time=timestamp,id=message_id,name=username,text=message",
    ),
    Layout(
        "CooRTweet",
        None,
        marks="object_id,timestamp_share",
        columns="cascade=object_id,user=account_id|id_user,time=timestamp_share,id=content_id",
    ),
    Layout(
        "a Bluesky feed",
        BLUESKY,
        marks="post.uri,post.author.did",
        columns="cascade=post.uri,user=reason.by.did,time=reason.indexedAt,name=reason.by.handle,"
        "followers=reason.by.followersCount,root_user=post.author.did,root_name=post.author.handle,"
        "root_time=post.record.createdAt|post.indexedAt,root_followers=post.author.followersCount,"
        "root_text=post.record.text,root_reposts=post.repostCount",
        row_is_original=True,
    ),
    Layout(
        "minet",
        BLUESKY,
        marks="uri,repost_by_user_did",
        columns="cascade=uri,user=repost_by_user_did,time=repost_timestamp_utc|repost_created_at,"
        "name=repost_by_user_handle,root_user=user_did,root_time=timestamp_utc,root_name=user_handle,"
        "root_text=original_text|text,root_url=url,root_reposts=repost_count",
        row_is_original=True,
    ),
    Layout(
        "Mastodon's API",
        mastodon.MASTODON,
        marks="account.id,reblog.id",
        columns="cascade=reblog.id,user=account.id,time=created_at,id=id,name=account.acct,"
        "followers=account.followers_count,text=content,url=url,platform_reposts=reblogs_count,"
        "root_user=reblog.account.id,root_time=reblog.created_at,root_name=reblog.account.acct,"
        "root_followers=reblog.account.followers_count,root_text=reblog.content,root_url=reblog.url,"
        "root_reposts=reblog.reblogs_count",
    ),
    Layout(
        "a Mastodon archive",
        mastodon.MASTODON,
        marks="type,actor,published",
        columns="cascade=announced,user=actor,time=published,id=created_post,type=,text=object.content,"
        "url=object.url,root_user=announced_author",
        derived={
            "announced": (mastodon.announced, "type,object.id,object"),
            "created_post": (lambda kind, post: post * (kind == "Create"), "type,object.id"),
            "announced_author": (mastodon.boosted_author, "announced,cc.0,cc"),
        },
    ),
    Layout(
        "weibo-crawler",
        WEIBO,
        marks="源微博id,正文",
        columns="cascade=源微博id,user=uid|user_id|用户id,time=完整日期|日期,id=id,name=用户昵称,text=正文,"
        "platform_reposts=转发数,root_user=源用户id,root_time=源微博完整日期|源微博日期,root_name=源用户昵称,"
        "root_text=源微博正文,root_reposts=源微博转发数",
    ),
    Layout(
        "WeiboSpider",
        WEIBO,
        marks="_id,mblogid",
        columns="cascade=retweet_id,user=user._id,time=created_at,id=_id,type=is_retweet,name=user.nick_name,"
        "text=content,url=url,platform_reposts=reposts_count",
    ),
    Layout(
        "Telethon",
        telegram.TELEGRAM,
        marks="_,id,date,out",
        columns="cascade=forwarded_post,user=from_id.user_id|peer_id.channel_id|to_id.channel_id|peer_id.chat_id,"
        "time=date,id=own_post,type=,text=message,platform_reposts=forwards,root_time=fwd_from.date",
        derived={
            "own_post": (telegram.post_name, "id,peer_id.channel_id,to_id.channel_id"),
            "forwarded_post": (
                telegram.post_name,
                "fwd_from.channel_post,fwd_from.from_id.channel_id,fwd_from.channel_id",
            ),
        },
    ),
    Layout(
        "Telegram Desktop",
        telegram.TELEGRAM,
        marks="date,from_id,text_entities",
        columns="user=from_id,time=date_unixtime|date",
        refusal="a forward names the channel that it came from, but not the post",
    ),
)
