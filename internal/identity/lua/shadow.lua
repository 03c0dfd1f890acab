-- Adds a gateway's counts to the shadow reports. KEYS: the report keys' common
-- start, and the writer's last batch number.
-- ARGV: the batch number, the retention in seconds, the time, the most rows,
-- the default workspace, and the key of the set of workspaces, which as one of
-- KEYS would have to be writable; then for each count a workspace, "1" if the
-- operator named that, a row ("" for the overflow), "1" if its token is known,
-- the count and when it was last seen.
local batch, retention, now, maxRows, default = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
if tonumber(redis.call('GET', KEYS[2]) or '0') >= tonumber(batch) then return 0 end -- its answer was lost
redis.call('SET', KEYS[2], batch, 'EX', 86400)

local opened = {}
local function open(workspace)
  local counts, seen = KEYS[1] .. 'counts:' .. workspace, KEYS[1] .. 'seen:' .. workspace
  if not opened[counts] then
    opened[counts] = seen
    for _, row in ipairs(redis.call('ZRANGEBYSCORE', seen, '-inf', string.format('%d', now - retention))) do
      redis.call('HDEL', counts, row)
      redis.call('ZREM', seen, row)
    end
  end
  return counts, seen
end

for i = 7, #ARGV, 6 do
  local workspace, named, row, known, count, at = unpack(ARGV, i, i + 5)
  if named ~= '1' and redis.call('SISMEMBER', ARGV[6], workspace) == 0 then
    workspace = default
    if row ~= '' then row = '?' .. row end
  end
  local counts, seen = open(workspace)
  local last = redis.call('ZSCORE', seen, row)
  -- Half of the rows are kept for known tokens, which a scanner cannot crowd out.
  if not last and redis.call('ZCARD', seen) >= (known == '1' and maxRows or maxRows / 2) then
    row = ''
    last = redis.call('ZSCORE', seen, row)
  end
  redis.call('HINCRBY', counts, row, count)
  if tonumber(at) > tonumber(last or '0') then redis.call('ZADD', seen, at, row) end
end

for counts, seen in pairs(opened) do
  redis.call('EXPIRE', counts, retention)
  redis.call('EXPIRE', seen, retention)
end
return 1
