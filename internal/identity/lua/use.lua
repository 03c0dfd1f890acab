-- Records how tokens were used. KEYS: one use record a token.
-- ARGV: the days to keep, then for each token a time, an address, a count of
-- requests and the abilities that they needed.
-- A record has "at" and "address", a count under each day's number since 1970,
-- and under "+ability" the last day on which that was needed.
local keepDays = tonumber(ARGV[1])
for i, key in ipairs(KEYS) do
  local at, address, requests, abilities = ARGV[4 * i - 2], ARGV[4 * i - 1], ARGV[4 * i], ARGV[4 * i + 1]
  local day = string.format('%d', math.floor(at / 86400))
  local stored = redis.call('HMGET', key, 'at', day)
  if stored[1] and not stored[2] then -- the first write of a day drops the old ones
    for _, name in ipairs(redis.call('HKEYS', key)) do
      if string.find(name, '^%d') and day - name >= keepDays then redis.call('HDEL', key, name) end
    end
  end

  local fields = { day, string.format('%d', (stored[2] or 0) + requests) }
  if tonumber(at) >= tonumber(stored[1] or '0') then -- a slower gateway cannot move it back
    fields[3], fields[4], fields[5], fields[6] = 'at', at, 'address', address
  end
  for ability in string.gmatch(abilities, '%S+') do
    fields[#fields + 1] = '+' .. ability
    fields[#fields + 1] = day
  end
  redis.call('HSET', key, unpack(fields))
end
return #KEYS
