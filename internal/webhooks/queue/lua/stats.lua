-- Describes what is waiting, and changes nothing. Bodies stay in Redis.
-- Without ARGV it answers the stream's length and the age of its first entry.
-- Given subscription ids, it answers for each that exists: whether it is paused,
-- whether it is failing, how many deliveries it has, and how long the first has
-- waited. Ages are in milliseconds.
local function age(since) return math.max(now - tonumber(since or now), 0) end

local function publishedAt(delivery)
  return delivery and tonumber(string.match(delivery, '^[^\t]*\t(%d+)')) or now
end

-- A delivery that is due at a set time waits only from then.
local function longestWait(s)
  local since = now
  if s.queued > 0 then since = publishedAt(redis.call('LINDEX', prefix .. 'queue:' .. s.id, 0)) end
  if s.due > 0 then
    local first = redis.call('ZRANGE', prefix .. 'due:' .. s.id, 0, 0, 'WITHSCORES')
    since = math.min(since, math.max(publishedAt(first[1]), tonumber(first[2] or now)))
  end
  return age(since)
end

if #ARGV == 0 then
  local head = redis.call('XRANGE', prefix .. 'events', '-', '+', 'COUNT', 1)[1]
  return { redis.call('XLEN', prefix .. 'events'), age(head and string.match(head[1], '^%d+')) }
end

local reply = {}
for _, id in ipairs(ARGV) do
  local s = state(id)
  if s then
    for _, value in ipairs({ s.paused and 1 or 0, s.wasFailing and 1 or 0, waiting(s), longestWait(s) }) do
      reply[#reply + 1] = value
    end
  end
end
return reply
